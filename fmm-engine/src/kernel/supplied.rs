//! A kernel as the engine is given it, whether its code is printed or interpreted.
//!
//! A program compiles only the printed code that it can reach. So what few programs need is not in a
//! [`Variant`], but is given to the call that needs it.

use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use fmm_ir::Variants;

use super::formulas::Printed;
use super::p2p::{Loops, Terms, terms};
use super::{Formulas, FullSeries, Function, Kernel};
use crate::emitted::{Code, Forms};
use crate::error::Error;

/// A kernel's code in one set of variables.
pub struct Variant {
    /// Its tables and scalar code.
    pub formulas: Arc<dyn Formulas>,
    /// Its near field, for one input at a time.
    pub near: Loops,
    /// For compressed series and for full ones, the forms of each base kernel, if they are wanted.
    pub translations: [Vec<Forms>; 2],
    /// The values of a kernel that has no code.
    pub function: Option<Function>,
}

impl Variant {
    /// Printed code for direct sums alone.
    pub fn without_series<C: Code>(function: Option<Function>) -> Variant {
        let (formulas, near) = (Arc::new(Printed::<C>(PhantomData)), Loops::new::<C, 1>());
        Variant { formulas, near, translations: Default::default(), function }
    }

    /// Printed code with compressed series, and perhaps with full ones.
    pub fn printed<C: Code>(
        function: Option<Function>,
        full: Option<FullSeries>,
    ) -> Variants<Variant> {
        let translations = [C::translations::<false>(), full.map_or(Vec::new(), |full| full())];
        let mapped = if const { C::Mapped::SPEC.map.is_empty() } {
            None
        } else {
            let translations = [C::Mapped::translations::<false>(), Vec::new()];
            Some(Variant { translations, ..Variant::without_series::<C::Mapped>(None) })
        };
        Variants {
            plain: Variant { translations, ..Variant::without_series::<C>(function) },
            mapped,
        }
    }
}

/// A kernel with its parameters.
pub struct Supplied {
    /// Its code.
    pub variants: Variants<Variant>,
    /// As real numbers.
    pub parameters: Vec<f64>,
    /// What stops its sums.
    pub interrupt: Interrupt,
}

impl Supplied {
    /// A kernel from the attribute.
    pub fn new<K: Kernel>(kernel: &K, full: Option<FullSeries>) -> Supplied {
        Supplied::of(kernel, Variant::printed::<K::Code>(kernel.__function(), full))
    }

    /// The same for direct sums alone.
    pub fn without_series<K: Kernel>(kernel: &K) -> Supplied {
        let plain = Variant::without_series::<K::Code>(kernel.__function());
        Supplied::of(kernel, Variants { plain, mapped: None })
    }

    fn of<K: Kernel>(kernel: &K, variants: Variants<Variant>) -> Supplied {
        Supplied { variants, parameters: kernel.__parameters(), interrupt: Interrupt::default() }
    }
}

type Continuation = fn(&dyn Formulas, &[f64], [f64; 4]) -> Option<[f64; 2]>;

/// The code that gives single entries of a kernel's matrix, to the solvers and the black-box methods.
#[derive(Clone, Copy, Debug)]
pub struct Entries {
    /// At real displacements.
    pub terms: Terms,
    /// [`Code::continuation`], for a strength of 1.
    pub continuation: Continuation,
}

impl Entries {
    /// Those of printed code.
    pub fn new<C: Code>() -> Entries {
        Entries { terms: terms::<C>, continuation: |_, c, r| C::continuation(c, r, &[1.0, 0.0]) }
    }
}

/// A flag by which another thread stops a call, which then fails. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// Raises the flag. It may be lowered again once the calls that it stops have returned.
    pub fn set(&self, is_raised: bool) {
        self.0.store(is_raised, Ordering::Relaxed);
    }

    /// Work that sees it raised may be left undone.
    #[inline]
    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Fails if it is raised.
    pub fn check(&self) -> Result<(), Error> {
        if self.is_raised() { Err(Error::Interrupted) } else { Ok(()) }
    }
}
