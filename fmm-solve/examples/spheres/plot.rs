//! A picture of computed values beside a known curve.

use std::fmt;

/// Printing it gives an SVG file.
pub struct Plot<'a> {
    /// Each axis has a name, and ticks from its one end to its other.
    pub x: (&'a str, &'a [f64]),
    pub y: (&'a str, &'a [f64]),
    /// Each series has a name and points.
    pub line: (&'a str, Vec<(f64, f64)>),
    pub dots: (&'a str, Vec<(f64, f64)>),
}

impl fmt::Display for Plot<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let along =
            |ticks: &[f64], value: f64| (value - ticks[0]) / (ticks[ticks.len() - 1] - ticks[0]);
        let (x, y) = (
            |value| 60.0 + 520.0 * along(self.x.1, value),
            |value| 310.0 - 295.0 * along(self.y.1, value),
        );
        writeln!(
            f,
            "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 600 360' font-family='sans-serif' font-size='14' \
             text-anchor='middle'>\n<rect width='100%' height='100%' fill='white'/>\n\
             <path d='M60 10V310H580' fill='none' stroke='black'/>\n\
             <text x='320' y='350'>{}</text>\n\
             <text transform='translate(18 160) rotate(-90)'>{}</text>\n\
             <text x='280' y='40' fill='grey'>line: {}</text>\n\
             <text x='280' y='60' fill='navy'>dots: {}</text>",
            self.x.0, self.y.0, self.line.0, self.dots.0
        )?;
        for &tick in self.x.1 {
            writeln!(f, "<text x='{:.0}' y='328'>{tick}</text>", x(tick))?;
        }
        for &tick in self.y.1 {
            writeln!(f, "<text x='44' y='{:.0}'>{tick}</text>", y(tick) + 5.0)?;
        }
        write!(f, "<polyline fill='none' stroke='grey' points='")?;
        for &(across, up) in &self.line.1 {
            write!(f, "{:.1},{:.1} ", x(across), y(up))?;
        }
        writeln!(f, "'/>")?;
        for &(across, up) in &self.dots.1 {
            writeln!(f, "<circle cx='{:.1}' cy='{:.1}' r='2.5' fill='navy'/>", x(across), y(up))?;
        }
        writeln!(f, "</svg>")
    }
}
