//! A manual page from a tool's clap definition, so that it and `--help` cannot disagree.
//!
//! The text after the long help gives the closing sections. A line that ends in a colon and is not
//! indented names one. Under it, an indented line is either `term  meaning` or an example.

use clap::{Arg, Command};

/// The pages have no date of their own, but the format wants one.
const DATE: &str = "2026-12-21";

pub(crate) fn page(command: &mut Command) -> String {
    command.build();
    let name = command.get_name().to_owned();
    let mut page = format!(".TH {} 1 {DATE} DosFs \"User Commands\"\n", name.to_uppercase());
    let about = command.get_about().map(ToString::to_string).unwrap_or_default();
    page +=
        &format!(".SH NAME\n{}.SH SYNOPSIS\n", wrap(&format!("{name} - {}", lower_first(&about))));
    page += &synopsis(command);
    page += ".SH DESCRIPTION\n";
    let long_about = command.get_long_about().map_or(about.clone(), ToString::to_string);
    page +=
        &paragraphs(long_about.strip_prefix(&format!("{about}\n\n")).unwrap_or(&long_about), ".PP");

    page += ".SH OPTIONS\n";
    let mut headings: Vec<Option<&str>> = vec![None];
    for heading in command.get_arguments().map(Arg::get_help_heading) {
        headings.extend(Some(heading).filter(|heading| !headings.contains(heading)));
    }
    for heading in headings {
        page.extend(heading.map(|heading| format!(".SS {heading}\n")));
        page.extend(
            command.get_arguments().filter(|it| it.get_help_heading() == heading).map(option),
        );
    }
    if command.has_subcommands() {
        page += ".SH COMMANDS\n";
    }
    for inner in command.get_subcommands_mut().filter(|inner| inner.get_name() != "help") {
        let synopsis = synopsis(inner);
        page += &format!(".SS {}\n{synopsis}.PP\n", inner.get_name());
        let about = inner.get_long_about().or(inner.get_about()).map(ToString::to_string);
        page += &paragraphs(&about.unwrap_or_default(), ".PP");
        let is_own = |argument: &&Arg| !argument.is_global_set() && argument.get_id() != "help";
        page.extend(inner.get_arguments().filter(is_own).map(option));
    }
    page + &closing_sections(
        &command.get_after_long_help().map(ToString::to_string).unwrap_or_default(),
    )
}

fn synopsis(command: &mut Command) -> String {
    let usage = command.render_usage().to_string();
    let lines = usage.trim_start_matches("Usage:").lines().map(|line| {
        let (name, rest) = line.trim().split_once(' ').unwrap_or((line.trim(), ""));
        format!("\\fB{name}\\fR {}\n", escape(&rest.replace(['<', '>'], "")))
    });
    lines.collect::<Vec<_>>().join(".br\n")
}

fn option(argument: &Arg) -> String {
    if argument.is_hide_set() {
        return String::new();
    }
    let short = argument.get_short().map(|letter| format!("-{letter}"));
    let flags = short.into_iter().chain(argument.get_long().map(|word| format!("--{word}")));
    let mut term =
        flags.map(|flag| format!("\\fB{}\\fR", escape(&flag))).collect::<Vec<_>>().join(", ");
    let mut text = argument
        .get_long_help()
        .or(argument.get_help())
        .map(ToString::to_string)
        .unwrap_or_default();
    if argument.get_action().takes_values() {
        let value =
            argument.get_value_names().and_then(<[_]>::first).map_or("", |name| name.as_str());
        let value = format!("\\fI{}\\fR", escape(value));
        term = match argument.is_require_equals_set() {
            true => format!("{term}[={value}]"),
            false => format!("{term} {value}").trim_start().to_owned(),
        };
        let choices = argument.get_possible_values();
        let choices = choices.iter().filter(|it| !it.is_hide_set()).map(|it| it.get_name());
        let choices = choices.collect::<Vec<_>>().join(", ");
        text.extend((!choices.is_empty()).then(|| format!("\n\nOne of: {choices}.")));
        let default = argument.get_default_values().first();
        text.extend(default.map(|value| format!("\n\nThe default is {}.", value.display())));
    }
    format!(".TP\n{term}\n{}", paragraphs(&text, ".IP"))
}

fn closing_sections(text: &str) -> String {
    let mut page = String::new();
    for block in text.split("\n\n") {
        let mut lines = block.lines().peekable();
        let heading = lines.next_if(|line| line.ends_with(':') && !line.starts_with(' '));
        let lines: Vec<&str> = lines.map(|line| line.strip_prefix("  ").unwrap_or(line)).collect();
        page.extend(heading.map(|it| format!(".SH {}\n", it.trim_end_matches(':').to_uppercase())));
        let gap = if heading.is_some() { "" } else { ".PP\n" };
        match lines[..] {
            [first, ref commands @ ..] if first.starts_with("# ") => {
                let commands: String = commands.iter().map(|line| escape(line) + "\n").collect();
                page += &format!(
                    "{gap}{}.IP\n.EX\n{commands}.EE\n",
                    wrap(&format!("{}:", &first[2..]))
                );
            }
            [first, ..] if first.contains("  ") => {
                for line in lines {
                    let (term, meaning) = line.split_once("  ").unwrap_or(("", line));
                    page.extend(
                        (!term.is_empty()).then(|| format!(".TP\n\\fB{}\\fR\n", escape(term))),
                    );
                    page += &wrap(meaning);
                }
            }
            _ => page += &format!("{gap}{}", wrap(&lines.join(" "))),
        }
    }
    page
}

fn paragraphs(text: &str, separator: &str) -> String {
    let sentence = |text: &str| wrap(&format!("{}.", text.trim_end().trim_end_matches('.')));
    text.split("\n\n").map(sentence).collect::<Vec<_>>().join(&format!("{separator}\n"))
}

fn wrap(text: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if escape(line).len() + escape(word).len() < 78 => {
                *line += &format!(" {word}")
            }
            _ => lines.push(word.to_owned()),
        }
    }
    lines.iter().map(|line| escape(line) + "\n").collect()
}

fn escape(text: &str) -> String {
    let text = text.replace('\\', "\\e").replace('-', "\\-").replace('\'', "\\(aq");
    if text.starts_with('.') { format!("\\&{text}") } else { text }
}

fn lower_first(text: &str) -> String {
    let mut characters = text.chars();
    characters.next().into_iter().flat_map(char::to_lowercase).chain(characters).collect()
}
