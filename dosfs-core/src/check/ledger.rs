//! The list of problems, and the one place that decides which of them are repaired.

use std::fmt;

use super::catalogue::{Class, Kind};

/// Which problems are repaired.
#[non_exhaustive]
pub enum Policy<'a> {
    /// None. The repairs are still worked out, so that the report can say what they would be.
    Report,
    /// All, unless any is [delicate](Class::Delicate); then none.
    Preen,
    /// All.
    Repair,
    /// Those that the function agrees to.
    Ask(&'a mut dyn FnMut(&Problem) -> bool),
}

/// Something that is wrong with a volume.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Problem {
    /// Its kind.
    pub kind: &'static Kind,
    /// The file or directory that it concerns, if any.
    pub path: Option<String>,
    /// What is wrong.
    pub message: String,
    /// What the repair does, as an order: `free it`. Where there is none, what the user can do.
    pub repair: String,
    /// Whether there is a repair.
    pub is_repairable: bool,
    /// Whether the repair has been written.
    pub is_repaired: bool,
    pub(super) is_staged: bool,
}

impl Problem {
    pub(super) fn new(kind: &'static Kind, message: impl ToString, repair: impl ToString) -> Self {
        let (message, repair) = (message.to_string(), repair.to_string());
        let (is_repairable, is_repaired, is_staged) = (true, false, false);
        Self { kind, path: None, message, repair, is_repairable, is_repaired, is_staged }
    }

    pub(super) fn at(self, path: String) -> Self {
        Self { path: Some(path), ..self }
    }

    pub(super) fn is_note(&self) -> bool {
        self.kind.class == Class::Chore || (self.kind.class == Class::Harmless && !self.is_staged)
    }
}

/// As `path: message`, safe for a terminal.
impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = self.path.as_ref().map_or(String::new(), |path| format!("{path}: "));
        f.write_str(&crate::text::printable(path + &self.message))
    }
}

pub(super) struct Ledger<'a> {
    policy: Policy<'a>,
    problems: Vec<Problem>,
    repairs: usize,
    has_left_any: bool,
}

impl<'a> Ledger<'a> {
    pub(super) fn new(policy: Policy<'a>) -> Self {
        Self { policy, problems: Vec::new(), repairs: 0, has_left_any: false }
    }

    /// Forgets the notes, which the round will find again. Returns the repairs so far.
    pub(super) fn start_round(&mut self) -> usize {
        self.problems.retain(|problem| !problem.is_note());
        self.repairs
    }

    pub(super) fn repairs(&self) -> usize {
        self.repairs
    }

    pub(super) fn has_left_any(&self) -> bool {
        self.has_left_any
    }

    /// Records a problem, and returns whether the pass is to repair it.
    pub(super) fn report(&mut self, mut problem: Problem) -> bool {
        let is_harmless = problem.kind.class == Class::Harmless;
        let is_chore = problem.kind.class == Class::Chore;
        let is_staged = match &mut self.policy {
            Policy::Report if is_chore => false,
            _ if is_harmless && self.repairs == 0 => false,
            Policy::Ask(ask) => ask(&problem),
            Policy::Report | Policy::Preen | Policy::Repair => true,
        };
        self.repairs += usize::from(is_staged && !is_chore);
        self.has_left_any |= !is_staged && !is_harmless && !is_chore;
        problem.is_staged = is_staged;
        self.problems.push(problem);
        is_staged
    }

    /// Records a problem that has no repair. Its `repair` says what the user can do.
    pub(super) fn leave(&mut self, problem: Problem) {
        self.has_left_any = true;
        self.problems.push(Problem { is_repairable: false, ..problem });
    }

    /// Returns the problems, and whether what was staged for them may be written.
    pub(super) fn close(self) -> (Vec<Problem>, bool) {
        let may_write = match self.policy {
            Policy::Report => false,
            Policy::Preen => self.problems.iter().all(|it| it.kind.class != Class::Delicate),
            Policy::Repair | Policy::Ask(_) => true,
        };
        (self.problems, may_write)
    }
}
