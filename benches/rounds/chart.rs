//! Draws the ratios as bars, on a logarithmic scale.

use crate::{Measured, short};

const LABEL_WIDTH: f64 = 270.0;
const DECADE_WIDTH: f64 = 125.0;
const ROW_HEIGHT: f64 = 20.0;
const TOP: f64 = 56.0;
const TICKS: [f64; 4] = [0.01, 0.1, 1.0, 10.0];

fn x(ratio: f64) -> f64 {
    LABEL_WIDTH + DECADE_WIDTH * (ratio.clamp(0.002, 20.0) / 0.002).log10()
}

/// The rows that have a target against T, and the other libraries beside them.
pub fn draw(results: &[Measured<'_>]) -> String {
    let is_shown = |measured: &&Measured<'_>| {
        let row = measured.row;
        row.is_other
            || row.target.is_some()
                && !row.name.contains("own PDL")
                && !row.name.contains("against")
    };
    let shown: Vec<_> = results.iter().filter(is_shown).collect();
    let bottom = TOP + ROW_HEIGHT * shown.len() as f64;
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 820 {}' font-family='sans-serif' font-size='12'>\n\
         <rect width='100%' height='100%' fill='white'/>\n\
         <text x='10' y='22' font-size='14'>Time a round, as a multiple of the same exchange on bare TCP \
         sockets. Shorter is better; a tick marks the target.</text>\n",
        bottom + 12.0
    );
    for tick in TICKS {
        let (x, colour) = (x(tick), if tick == 1.0 { "#555" } else { "#ddd" });
        svg += &format!(
            "<path d='M{x:.0} 48V{bottom}' stroke='{colour}'/><text x='{x:.0}' y='44' text-anchor='middle'>{tick}</text>\n"
        );
    }
    for (place, measured) in shown.into_iter().enumerate() {
        let (row, y) = (measured.row, TOP + ROW_HEIGHT * place as f64);
        let ratio = measured.ratio().unwrap_or_default();
        let (label, colour) = match row.name.split_once(": ") {
            Some((_, library)) => (library, "#b4b9c0"),
            None => (row.name.as_str(), "#2266cc"),
        };
        let end = row.target.map_or(x(ratio), |target| x(ratio.max(target)));
        svg += &format!(
            "<text x='{}' y='{}' text-anchor='end'>{label}</text>\
             <rect x='{LABEL_WIDTH}' y='{y}' width='{:.0}' height='14' fill='{colour}'/>\
             <text x='{:.0}' y='{1}'>{}</text>\n",
            LABEL_WIDTH - 8.0,
            y + 11.0,
            x(ratio) - LABEL_WIDTH,
            end + 6.0,
            short(ratio)
        );
        if let Some(target) = row.target {
            svg += &format!(
                "<path d='M{:.0} {}v18' stroke='#c33' stroke-width='2'/>\n",
                x(target),
                y - 2.0
            );
        }
    }
    svg + "</svg>\n"
}
