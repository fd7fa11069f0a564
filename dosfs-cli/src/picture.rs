//! A disk as an SVG picture: a floppy as its sides, tracks and sectors, anything else as a grid.

use std::f64::consts::TAU;
use std::ops::Range;

use dosfs_core::build::Geometry;
use dosfs_core::text::{Bytes, printable};

const WIDTH: f64 = 960.0;
const MARGIN: f64 = 30.0;
const TOP: f64 = 80.0;
const LINE: f64 = 22.0;

const OUTER_RADIUS: f64 = 215.0;
const INNER_RADIUS: f64 = 55.0;

const GRID_COLUMNS: u64 = 64;
const GRID_MAX_ROWS: u64 = 48;
const GRID_PITCH: f64 = 13.0;
const GRID_BACKGROUND: &str = "#e2e2e2";

/// A kind of sector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Class {
    /// What the legend calls it.
    pub name: &'static str,
    /// Its colour, as CSS gives one.
    pub colour: &'static str,
    /// Of the classes in a cell, the one with the highest rank shows, and then the one with the most.
    pub rank: u8,
}

/// A disk to draw.
pub struct Picture {
    /// The first line.
    pub title: String,
    /// The second.
    pub subtitle: String,
    /// What decides whether it is drawn as a floppy.
    pub geometry: Geometry,
    /// Bytes in a sector.
    pub sector_size: u32,
    /// Every sector, in order.
    pub runs: Vec<(Range<u64>, Class)>,
    /// Lines below the legend, each with the class that it speaks of.
    pub remarks: Vec<(Class, String)>,
}

/// Divides runs, which are in order, into cells of `size` from `start`. Each cell comes with the
/// class that it shows, and with how much of it is of a class that has a rank.
pub fn cells(runs: &[(Range<u64>, Class)], start: u64, size: u64) -> Vec<(Class, u64)> {
    let mut shares: Vec<Vec<(Class, u64)>> = Vec::new();
    for (run, class) in runs {
        let (from, to) = (run.start.saturating_sub(start), run.end.saturating_sub(start));
        for cell in from / size..to.div_ceil(size) {
            shares.resize(shares.len().max(cell as usize + 1), Vec::new());
            let share = to.min((cell + 1) * size) - from.max(cell * size);
            match shares[cell as usize].iter_mut().find(|(known, _)| known == class) {
                Some((_, total)) => *total += share,
                None => shares[cell as usize].push((*class, share)),
            }
        }
    }
    let summary = |shares: &Vec<(Class, u64)>| {
        let ranked =
            shares.iter().filter(|(class, _)| class.rank > 0).map(|(_, share)| share).sum();
        Some((shares.iter().max_by_key(|(class, share)| (class.rank, *share))?.0, ranked))
    };
    shares.iter().filter_map(summary).collect()
}

impl Picture {
    /// The SVG document.
    pub fn to_svg(&self) -> String {
        let sectors = self.runs.last().map_or(0, |(run, _)| run.end);
        let mut body = text(MARGIN, 34.0, "font-size=\"20\" font-weight=\"bold\"", &self.title);
        body += &text(MARGIN, 56.0, "fill=\"#555\"", &self.subtitle);
        let mut y = match self.geometry.floppy_cylinders(sectors) {
            Some(cylinders) => self.draw_floppy(cylinders, &mut body),
            None => self.draw_grid(sectors, &mut body),
        };
        for (index, (class, count)) in self.totals().into_iter().enumerate() {
            y += if index % 4 == 0 { LINE } else { 0.0 };
            let label = format!("{}: {}", class.name, Bytes(count * u64::from(self.sector_size)));
            body +=
                &key(MARGIN + (index % 4) as f64 * (WIDTH - 2.0 * MARGIN) / 4.0, y, class, &label);
        }
        y += if self.remarks.is_empty() { 0.0 } else { LINE / 2.0 };
        for (class, remark) in &self.remarks {
            y += LINE;
            body += &key(MARGIN, y, *class, remark);
        }
        svg_document(WIDTH, y + MARGIN, &body)
    }

    fn totals(&self) -> Vec<(Class, u64)> {
        let mut totals: Vec<(Class, u64)> = Vec::new();
        for (run, class) in &self.runs {
            match totals.iter_mut().find(|(known, _)| known == class) {
                Some((_, total)) => *total += run.end - run.start,
                None => totals.push((*class, run.end - run.start)),
            }
        }
        totals
    }

    /// Returns where the drawing ends.
    fn draw_floppy(&self, cylinders: u64, body: &mut String) -> f64 {
        let (heads, per_track) =
            (u64::from(self.geometry.heads), u64::from(self.geometry.sectors_per_track));
        let pitch = (OUTER_RADIUS - INNER_RADIUS) / cylinders as f64;
        let centre = |head: u64| {
            (WIDTH * (2 * head + 1) as f64 / (2 * heads) as f64, TOP + 15.0 + OUTER_RADIUS)
        };
        let point = |head: u64, radius: f64, sector: f64| {
            let (angle, (x, y)) = (TAU * sector / per_track as f64, centre(head));
            (x + radius * angle.sin(), y - radius * angle.cos())
        };
        let at = |head, radius, sector| {
            let (x, y) = point(head, radius, sector);
            format!("{x:.1} {y:.1}")
        };
        for (run, class) in &self.runs {
            let arc = |sector: u64| {
                let [cylinder, head, number] = self.geometry.locate(sector)?;
                let radius = OUTER_RADIUS - (cylinder as f64 + 0.5) * pitch;
                let (from, to) =
                    (at(head, radius, number as f64 - 1.0), at(head, radius, number as f64));
                Some(format!("M{from}A{radius:.1} {radius:.1} 0 0 1 {to}"))
            };
            let (path, width) = (run.clone().filter_map(arc).collect::<String>(), pitch * 0.85);
            *body += &format!(
                "<path d=\"{path}\" fill=\"none\" stroke=\"{}\" stroke-width=\"{width:.2}\"/>\n",
                class.colour
            );
        }
        let bottom = TOP + 2.0 * OUTER_RADIUS + 55.0;
        for head in 0..heads {
            for sector in (0..per_track).map(|sector| sector as f64) {
                let (from, to) = (at(head, INNER_RADIUS, sector), at(head, OUTER_RADIUS, sector));
                *body += &format!("<path d=\"M{from}L{to}\" stroke=\"white\"/>\n");
                let (x, y) = point(head, OUTER_RADIUS + 10.0, sector + 0.5);
                *body += &scale(x, y + 3.5, "middle", &(sector + 1.0).to_string());
            }
            for track in (10..cylinders).step_by(10) {
                let (radius, (x, y)) = (OUTER_RADIUS - track as f64 * pitch, centre(head));
                *body += &format!(
                    "<circle cx=\"{x}\" cy=\"{y}\" r=\"{radius:.1}\" fill=\"none\" \
                     stroke=\"white\" stroke-width=\"0.6\"/>\n"
                );
                *body += &scale(x - 3.0, y - radius + 10.0, "end", &track.to_string());
            }
            let (x, y) = centre(head);
            *body += &text(
                x,
                y + 5.0,
                "text-anchor=\"middle\" font-weight=\"bold\"",
                &format!("Side {head}"),
            );
        }
        let caption = format!(
            "Track 0 is outermost and track {} innermost. Sectors run clockwise.",
            cylinders - 1
        );
        *body += &text(MARGIN, bottom, "fill=\"#555\"", &caption);
        bottom + 6.0
    }

    fn draw_grid(&self, sectors: u64, body: &mut String) -> f64 {
        let size = sectors.div_ceil(GRID_COLUMNS * GRID_MAX_ROWS).next_power_of_two();
        let bytes = |cells: u64| Bytes(cells * size * u64::from(self.sector_size));
        let (left, side) = (WIDTH - MARGIN - GRID_COLUMNS as f64 * GRID_PITCH, GRID_PITCH - 1.0);
        let cells = cells(&self.runs, 0, size);
        for (index, (class, used)) in (0..).zip(&cells) {
            let x = left + (index % GRID_COLUMNS) as f64 * GRID_PITCH;
            let y = TOP + (index / GRID_COLUMNS) as f64 * GRID_PITCH;
            if index > 0 && index % (4 * GRID_COLUMNS) == 0 {
                *body += &scale(left - 6.0, y + side - 2.0, "end", &bytes(index).to_string());
            }
            // What outranks ordinary content fills its cell, however little of it there is.
            let filled = if class.rank == 1 { *used as f64 / size as f64 } else { 1.0 };
            let height = (side * filled).round().max(2.0);
            if height < side {
                *body += &rectangle(x, y, [side, side], GRID_BACKGROUND);
            }
            *body += &rectangle(x, y + side - height, [side, height], class.colour);
        }
        let bottom = TOP + (cells.len() as u64).div_ceil(GRID_COLUMNS) as f64 * GRID_PITCH + LINE;
        let caption = format!(
            "Each cell is {}, in rows from the top left, and is filled as far as it is used.",
            bytes(1)
        );
        *body += &text(MARGIN, bottom, "fill=\"#555\"", &caption);
        bottom + 6.0
    }
}

/// A whole document, on white, around `body`.
pub fn svg_document(width: f64, height: f64, body: &str) -> String {
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" font-family=\"sans-serif\" font-size=\"13\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n"
    )
}

/// A line of text, which may come from anywhere.
pub fn text(x: f64, y: f64, style: &str, words: &str) -> String {
    let words = printable(words).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    // XML forbids these two even as references.
    let words = words.replace(['\u{FFFE}', '\u{FFFF}'], "\u{FFFD}");
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {style}>{words}</text>\n")
}

/// An entry of a legend.
pub fn key(x: f64, y: f64, class: Class, label: &str) -> String {
    rectangle(x, y - 11.0, [13.0, 13.0], class.colour) + &text(x + 19.0, y, "", label)
}

/// A small number beside what it counts.
fn scale(x: f64, y: f64, anchor: &str, words: &str) -> String {
    text(x, y, &format!("text-anchor=\"{anchor}\" font-size=\"10\" fill=\"#555\""), words)
}

fn rectangle(x: f64, y: f64, [width, height]: [f64; 2], colour: &str) -> String {
    format!("<rect x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" fill=\"{colour}\"/>\n")
}
