//! Sector against order, as a picture whose size does not grow with the trace.

use std::collections::BTreeSet;

use dosfs_cli::picture::{Class, key, svg_document, text};
use dosfs_core::device::trace::Request;
use dosfs_core::text::counted;

use crate::tally::Tally;

const COLUMNS: u64 = 256;
const ROWS: u64 = 256;
const LEFT: f64 = 110.0;
const TOP: f64 = 70.0;
const WIDTH: f64 = 820.0;
const HEIGHT: f64 = 400.0;
const SMALL: &str = "font-size=\"11\" fill=\"#555\"";

const READ: Class = Class { name: "read", colour: "#0072b2", rank: 1 };
const WRITE: Class = Class { name: "write", colour: "#d55e00", rank: 1 };

/// A grid whose cells double in size, along either axis, whenever the trace outgrows it.
#[derive(Default)]
pub(crate) struct Plot {
    /// Whether it is a write, its column and its row.
    cells: BTreeSet<(bool, u64, u64)>,
    requests: u64,
    end: u64,
    /// Powers of two: requests in a column, and sectors in a row.
    column_shift: u32,
    row_shift: u32,
}

impl Plot {
    pub(crate) fn add(&mut self, request: &Request) {
        let last = request.sectors.end - 1;
        while self.requests >> self.column_shift >= COLUMNS {
            self.cells = self.cells.iter().map(|&(side, x, y)| (side, x / 2, y)).collect();
            self.column_shift += 1;
        }
        while last >> self.row_shift >= ROWS {
            self.cells = self.cells.iter().map(|&(side, x, y)| (side, x, y / 2)).collect();
            self.row_shift += 1;
        }
        let rows = request.sectors.start >> self.row_shift..=last >> self.row_shift;
        self.cells
            .extend(rows.map(|row| (!request.is_read, self.requests >> self.column_shift, row)));
        (self.requests, self.end) = (self.requests + 1, self.end.max(last + 1));
    }

    pub(crate) fn to_svg(&self, title: &str, tally: &Tally) -> String {
        let span = |count: u64, shift: u32| count.div_ceil(1 << shift).max(1);
        let (columns, rows) =
            (span(self.requests, self.column_shift), span(self.end, self.row_shift));
        let (across, up, bottom) = (WIDTH / columns as f64, HEIGHT / rows as f64, TOP + HEIGHT);
        let mut body = text(30.0, 34.0, "font-size=\"20\" font-weight=\"bold\"", title);
        body += &format!(
            "<rect x=\"{LEFT}\" y=\"{TOP}\" width=\"{WIDTH}\" height=\"{HEIGHT}\" fill=\"#f4f4f4\"/>\n"
        );
        for (is_write, class, side, x) in
            [(false, READ, &tally.reads, LEFT), (true, WRITE, &tally.writes, LEFT + 330.0)]
        {
            let words = format!(
                "{}: {} in {}",
                class.name,
                counted(side.sectors, "sector"),
                counted(side.requests, "request")
            );
            body += &key(x, 58.0, class, &words);
            let cell = |&(_, column, row): &(bool, u64, u64)| {
                let (x, y, height) =
                    (LEFT + column as f64 * across, bottom - row as f64 * up, up.max(2.5));
                format!("M{x:.1} {y:.1}h{across:.1}v-{height:.1}h-{across:.1}z")
            };
            let path: String = self.cells.iter().filter(|it| it.0 == is_write).map(cell).collect();
            body +=
                &format!("<path d=\"{path}\" fill=\"{}\" fill-opacity=\"0.85\"/>\n", class.colour);
        }
        for (value, share) in ticks(columns << self.column_shift) {
            body += &text(
                LEFT + share * WIDTH,
                bottom + 16.0,
                &format!("text-anchor=\"middle\" {SMALL}"),
                &value.to_string(),
            );
        }
        for (value, share) in ticks(rows << self.row_shift) {
            body += &text(
                LEFT - 8.0,
                bottom + 4.0 - share * HEIGHT,
                &format!("text-anchor=\"end\" {SMALL}"),
                &value.to_string(),
            );
        }
        body += &text(LEFT + WIDTH / 2.0, bottom + 38.0, "text-anchor=\"middle\"", "request");
        body += &text(
            -(TOP + HEIGHT / 2.0),
            30.0,
            "text-anchor=\"middle\" transform=\"rotate(-90)\"",
            "sector",
        );
        svg_document(LEFT + WIDTH + 30.0, bottom + 56.0, &body)
    }
}

/// Round numbers up to `end`, each with how far along the axis it is.
fn ticks(end: u64) -> impl Iterator<Item = (u64, f64)> {
    let power = 10u64.pow((end / 8).max(1).ilog10());
    let step = [1, 2, 5, 10]
        .map(|it| it * power)
        .into_iter()
        .find(|it| end / it <= 8)
        .unwrap_or(10 * power);
    (0..=end / step).map(move |index| (index * step, (index * step) as f64 / end as f64))
}
