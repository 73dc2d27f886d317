//! Draws the ratios that have a target as bars.

use crate::rows::Target;
use crate::table::{Measured, short};

const LABEL_WIDTH: f64 = 380.0;
/// The length of a bar whose ratio is 1.
const UNIT_WIDTH: f64 = 125.0;
const LONGEST: u32 = 3;
const ROW_HEIGHT: f64 = 20.0;
const TOP: f64 = 56.0;

fn x(ratio: f64) -> f64 {
    LABEL_WIDTH + UNIT_WIDTH * ratio.min(LONGEST.into())
}

/// The bar at height `y`, if the row has a target and more than one process.
fn bar(measured: &Measured<'_>, y: f64) -> Option<String> {
    let (row, ratios) = (measured.row, measured.ratios?);
    if row.name.contains("own PDL") || row.name.starts_with("One process") {
        return None;
    }
    let (ratio, most, turn) = match row.target? {
        Target::Usually(most) => (ratios.usual, most, ""),
        Target::Always(most) => (ratios.worst, most, ", worst turn"),
    };
    let colour = if measured.is_missed() { "#dd8822" } else { "#2266cc" };
    Some(format!(
        "<text x='{}' y='{}' text-anchor='end'>{}{turn} / {}</text>\
         <rect x='{LABEL_WIDTH}' y='{y}' width='{:.0}' height='14' fill='{colour}'/>\
         <text x='{:.0}' y='{1}'>{}</text>\
         <path d='M{:.0} {}v18' stroke='#222' stroke-width='2'/>\n",
        LABEL_WIDTH - 8.0,
        y + 11.0,
        row.name,
        row.baseline.as_ref()?.name,
        x(ratio) - LABEL_WIDTH,
        x(ratio.max(most)) + 6.0,
        short(ratio),
        x(most),
        y - 2.0
    ))
}

pub fn draw(results: &[Measured<'_>]) -> String {
    let (mut bars, mut bottom) = (String::new(), TOP);
    for measured in results {
        if let Some(bar) = bar(measured, bottom) {
            bars += &bar;
            bottom += ROW_HEIGHT;
        }
    }
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 820 {}' font-family='sans-serif' font-size='12'>\n\
         <rect width='100%' height='100%' fill='white'/>\n\
         <text x='10' y='22' font-size='14'>Time a round, as a multiple of what it is held against. \
         Shorter is better. A tick marks the target, and orange a miss.</text>\n",
        bottom + 12.0
    );
    for tick in 0..=LONGEST {
        let (x, colour) = (x(tick.into()), if tick == 1 { "#888" } else { "#ddd" });
        svg += &format!(
            "<path d='M{x:.0} 48V{bottom}' stroke='{colour}'/><text x='{x:.0}' y='44' text-anchor='middle'>{tick}</text>\n"
        );
    }
    svg + &bars + "</svg>\n"
}
