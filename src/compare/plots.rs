//! A comparison as SVG figures: panels of curves over the order, on a logarithmic scale.

use std::error::Error;
use std::ops::Range;

use fmm_runtime::{Comparison, Cost, Measurement, Operator, Sweep};
use plotters::coord::Shift;
use plotters::prelude::*;

use super::methods;
use crate::failure::Failure;

/// For compressed, full, and their difference; distinct also to colour-blind readers.
const COLOURS: [RGBColor; 3] = [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(90, 90, 90)];
/// The radii of their marks, so that curves which coincide both show.
const RADII: [u32; 3] = [5, 3, 3];
const FONT: &str = "sans-serif";
const FIGURE_WIDTH: u32 = 1080;
const PANEL_HEIGHT: u32 = 320;
const TITLE_HEIGHT: u32 = 40;

struct Curve {
    label: String,
    /// Orders and positive values.
    points: Vec<(i32, f64)>,
}

impl Curve {
    fn new(label: &str, growth: Option<f64>, points: impl Iterator<Item = (usize, f64)>) -> Curve {
        let growth = growth.map(|exponent| format!(", p^{exponent:.1}")).unwrap_or_default();
        let shown = points.filter(|&(_, value)| value > 0.0 && value.is_finite());
        Curve {
            label: format!("{label}{growth}"),
            points: shown.map(|(order, value)| (order as i32, value)).collect(),
        }
    }
}

struct Panel {
    title: String,
    curves: Vec<Curve>,
    values: Range<f64>,
    legend: SeriesLabelPosition,
}

impl Panel {
    fn new(title: &str, curves: Vec<Curve>) -> Panel {
        let (values, legend) = (decades(curves.iter()), SeriesLabelPosition::UpperLeft);
        Panel { title: title.to_owned(), curves, values, legend }
    }
}

/// The coefficients stored, and the errors.
pub(super) fn accuracy(comparison: &Comparison) -> Result<String, Failure> {
    let stored = both(comparison, Sweep::storage_growth, |at| Some(at.coefficients as f64));
    let mut errors = both(comparison, |_| None, |at| Some(at.error));
    let differences = orders(comparison).zip(comparison.differences.iter().copied());
    errors.push(Curve::new("difference", None, differences));
    let mut errors = Panel::new("Relative error against direct sums", errors);
    errors.legend = SeriesLabelPosition::UpperRight;
    errors.values.end *= 100.0;
    let panels = [Panel::new("Coefficients in one expansion", stored), errors];
    figure(comparison, "storage and error", &panels, 2)
}

/// The work of each operator.
pub(super) fn operations(comparison: &Comparison) -> Result<String, Failure> {
    costs(comparison, "multiply-adds for one use", Sweep::growth, |cost| cost.operations)
}

/// The time of each operator.
pub(super) fn time(comparison: &Comparison) -> Result<String, Failure> {
    costs(comparison, "nanoseconds for one use", |_, _| None, |cost| cost.seconds * 1e9)
}

/// A panel for each operator, all on one scale.
fn costs(
    comparison: &Comparison,
    subject: &str,
    growth: fn(&Sweep, Operator) -> Option<f64>,
    value: fn(Cost) -> f64,
) -> Result<String, Failure> {
    let panel = |operator: Operator| {
        let curves =
            both(comparison, |sweep| growth(sweep, operator), |at| at.cost(operator).map(value));
        Panel::new(&operator.to_string(), curves)
    };
    let mut panels = Vec::from_iter(Operator::all().map(panel));
    let values = decades(panels.iter().flat_map(|panel| &panel.curves));
    panels.iter_mut().for_each(|panel| panel.values = values.clone());
    figure(comparison, subject, &panels, 4)
}

/// A curve for each method.
fn both(
    comparison: &Comparison,
    growth: impl Fn(&Sweep) -> Option<f64>,
    value: impl Fn(&Measurement) -> Option<f64>,
) -> Vec<Curve> {
    let curve = |(method, sweep): (&str, &Sweep)| {
        let points = sweep.measurements.iter().filter_map(|at| Some((at.order, value(at)?)));
        Curve::new(method, growth(sweep), points)
    };
    methods(comparison).map(curve).into()
}

fn orders(comparison: &Comparison) -> impl Iterator<Item = usize> {
    comparison.full.measurements.iter().map(|at| at.order)
}

/// The powers of ten that enclose all the values.
fn decades<'a>(curves: impl Iterator<Item = &'a Curve>) -> Range<f64> {
    let exponents =
        curves.flat_map(|curve| &curve.points).map(|(_, value)| value.log10().floor() as i32);
    let exponents = Vec::from_iter(exponents);
    let (low, high) = (exponents.iter().min().unwrap_or(&0), exponents.iter().max().unwrap_or(&0));
    10.0_f64.powi(*low)..10.0_f64.powi(high + 1)
}

fn figure(
    comparison: &Comparison,
    subject: &str,
    panels: &[Panel],
    columns: usize,
) -> Result<String, Failure> {
    let rows = panels.len().div_ceil(columns);
    let (first, last) =
        (orders(comparison).min().unwrap_or(0), orders(comparison).max().unwrap_or(0));
    let mut svg = String::new();
    let mut draw = || -> Result<(), Box<dyn Error>> {
        let size = (FIGURE_WIDTH, TITLE_HEIGHT + PANEL_HEIGHT * rows as u32);
        let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        root.fill(&WHITE)?;
        let body = root
            .margin(10, 0, 0, 0)
            .titled(&format!("{}: {subject}", comparison.kernel), (FONT, 24))?;
        for (area, panel) in body.split_evenly((rows, columns)).iter().zip(panels) {
            draw_panel(area, panel, first as i32 - 1..last as i32 + 1)?;
        }
        Ok(root.present()?)
    };
    draw().map_err(|error| Failure::Run(format!("cannot draw the plots: {error}")))?;
    Ok(svg)
}

fn draw_panel(
    area: &DrawingArea<SVGBackend<'_>, Shift>,
    panel: &Panel,
    orders: Range<i32>,
) -> Result<(), Box<dyn Error>> {
    let mut chart = ChartBuilder::on(area)
        .caption(&panel.title, (FONT, 19))
        .margin(10)
        .x_label_area_size(38)
        .y_label_area_size(44)
        .build_cartesian_2d(orders, panel.values.clone().log_scale())?;
    chart
        .configure_mesh()
        .x_desc("order p")
        .x_labels(8)
        .y_label_formatter(&|value| format!("{value:.0e}"))
        .label_style((FONT, 15))
        .max_light_lines(1)
        .light_line_style(TRANSPARENT)
        .bold_line_style(BLACK.mix(0.1))
        .draw()?;
    for ((curve, colour), radius) in panel.curves.iter().zip(COLOURS).zip(RADII) {
        let line = LineSeries::new(curve.points.iter().copied(), colour.filled().stroke_width(2));
        chart
            .draw_series(line.point_size(radius))?
            .label(&curve.label)
            .legend(move |(x, y)| Circle::new((x + 5, y), radius, colour.filled()));
    }
    let mut legend = chart.configure_series_labels();
    legend.position(panel.legend.clone()).legend_area_size(16).margin(6);
    legend.label_font((FONT, 15)).draw()?;
    Ok(())
}
