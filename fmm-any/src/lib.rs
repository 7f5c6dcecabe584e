//! An FMM for a kernel that is chosen at run time: a ready-made one, which is compiled, or one from text,
//! which is interpreted. Points, inputs and results are runs of real numbers, one point after another.
//!
//! The command and the bindings for C and Python are built on it. It may change in any release.

mod fmm;
mod kernel;
pub mod ready_made;
mod settings;

pub use fmm::Fmm;
pub use fmm_dynamic::Error as TextError;
pub use fmm_engine::kernel::Interrupt;
pub use fmm_ir::{Named, Shape, Spec};
pub use kernel::{Bound, Kernel, Side};
pub use settings::{Method, Settings, vector};

/// An error's message for an interface that has its own spelling of the option for the near radius.
pub fn message(error: &fmm_runtime::Error, near_radius: &str) -> String {
    let text = error.to_string().replace("give the builder", "give");
    text.replace("`.near_radius(x)`", near_radius).replace("`.near_radius`", near_radius)
}

/// "; did you mean `name`?" for the name nearest to a typo, or nothing if none is near.
pub fn suggestion<'a>(typo: &str, names: impl Iterator<Item = &'a str>) -> String {
    const NEAR: f64 = 0.5;
    let typo = typo.to_lowercase();
    let likeness = |name: &str| {
        let likeness = strsim::normalized_damerau_levenshtein(&typo, name);
        if name.starts_with(&typo) && !typo.is_empty() { likeness.max(NEAR) } else { likeness }
    };
    let scored = names.map(|name| (likeness(name), name)).filter(|(score, _)| *score >= NEAR);
    let nearest = scored.max_by(|a, b| a.0.total_cmp(&b.0));
    nearest.map(|(_, name)| format!("; did you mean `{name}`?")).unwrap_or_default()
}
