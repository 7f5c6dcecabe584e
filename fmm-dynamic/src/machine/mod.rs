//! A machine with one accumulator, which is a strip of vectors and stays in registers. A chain of operations
//! therefore touches memory only for its operands, as compiled code does.

mod assemble;
mod functions;
mod graph;

use fmm_ir::tape::Function;
use fmm_simd::Lanes;
pub(crate) use graph::{Graph, Sink, Value};

/// The most vectors in any strip.
pub(crate) const LONGEST: usize = 16;
/// The strips that a call stages: its arguments, and then its results.
pub(crate) const STAGED: usize = 4;

/// The vectors in a whole strip: half of the registers, of which only AVX-512 is taken to have 32.
pub(crate) const fn strip<V>() -> usize {
    if size_of::<V>() == 64 { LONGEST } else { LONGEST / 2 }
}

/// What an instruction does to the accumulator x. `a` and `b` are strips in memory, `u` is a number that is
/// the same in all lanes, and `s` is a single vector in memory.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Action {
    /// x = 0, x = a, x = u, a = x, x = −x
    Zero,
    Load,
    LoadUniform,
    Store,
    Negate,
    /// x ± a, x ± u
    Add,
    Sub,
    AddUniform,
    SubUniform,
    /// x × a, x × u, x / a, 1 / √x
    Mul,
    MulUniform,
    Div,
    Rsqrt,
    /// x = a × b, x = a × u
    Product,
    ProductUniform,
    /// x ± a × b, x ± a × u
    AddProduct,
    SubProduct,
    AddProductUniform,
    SubProductUniform,
    /// x × a ± b, x × a + u
    MulAdd,
    MulSub,
    MulAddUniform,
    /// x = 0 where a is 0
    Mask,
    /// a ± x × u, a ± x × b, in place of a
    GiveUniform,
    TakeUniform,
    Give,
    Take,
    /// s ± Σ x × b over the strip, and s ± Σ x, in place of s
    Collect,
    Deduct,
    CollectWhole,
    DeductWhole,
    /// The staged value `a` = x, and the reverse
    Stage,
    Fetch,
    /// Function number `a` of x and of the staged values after the first, which its results replace
    Call,
    /// Ends the program if x < u in any lane
    StopBelow,
}

#[derive(Clone, Copy, Debug)]
struct Instruction {
    action: Action,
    a: u32,
    b: u32,
}

/// Instructions, and the number of cells that they use for their own values.
#[derive(Default)]
pub(crate) struct Program {
    instructions: Vec<Instruction>,
    functions: Vec<Function>,
    pub registers: usize,
}

/// Where a program's cells lie.
pub(crate) trait Memory<V> {
    /// Makes once the checks that would be the same for every cell.
    #[inline(always)]
    fn prepare<const N: usize>(&mut self) {}
    fn load<const N: usize>(&self, zero: V, cell: u32) -> [V; N];
    fn store<const N: usize>(&mut self, cell: u32, strip: [V; N]);
    /// Adds to one of the single vectors.
    fn collect(&mut self, single: u32, term: V);
}

/// Strips one after another, and single vectors likewise.
pub(crate) struct Cells<'a, V> {
    pub strips: &'a mut [V],
    pub singles: &'a mut [V],
}

impl<'a, V> Cells<'a, V> {
    pub(crate) fn new(strips: &'a mut [V]) -> Self {
        Cells { strips, singles: &mut [] }
    }
}

impl<V: Lanes> Memory<V> for Cells<'_, V> {
    #[inline(always)]
    fn load<const N: usize>(&self, _: V, cell: u32) -> [V; N] {
        self.strips.as_chunks().0[cell as usize]
    }

    #[inline(always)]
    fn store<const N: usize>(&mut self, cell: u32, strip: [V; N]) {
        self.strips.as_chunks_mut().0[cell as usize] = strip;
    }

    #[inline(always)]
    fn collect(&mut self, single: u32, term: V) {
        let sum = &mut self.singles[single as usize];
        *sum = *sum + term;
    }
}

impl Program {
    pub(crate) fn len(&self) -> usize {
        self.instructions.len()
    }

    /// Runs on strips of `N` vectors, and tells whether a [`Sink::StopBelow`] has ended it. `staged` has
    /// room for [`STAGED`] strips.
    #[inline(never)]
    pub(crate) fn run<V: Lanes, const N: usize>(
        &self,
        zero: V,
        uniforms: &[f64],
        memory: impl Memory<V>,
        staged: &mut [V],
    ) -> bool {
        let mut has_stopped = false;
        zero.enter(
            #[inline(always)]
            || has_stopped = steps::<V, N>(zero, self, uniforms, memory, staged),
        );
        has_stopped
    }
}

#[inline(always)]
fn steps<V: Lanes, const N: usize>(
    zero: V,
    Program { instructions, functions, .. }: &Program,
    uniforms: &[f64],
    mut memory: impl Memory<V>,
    staged: &mut [V],
) -> bool {
    let (mut x, staged) = ([zero; N], &mut staged.as_chunks_mut::<N>().0[..STAGED]);
    memory.prepare::<N>();
    for &Instruction { action, a, b } in instructions {
        // Binds each name to a strip or a uniform, and gives the strip of the results for each vector.
        macro_rules! each {
            (|$own:ident $(, $name:ident = $kind:ident $from:ident)*| $result:expr) => {{
                $(let $name = each!(@$kind $from);)*
                let mut results = x;
                for k in 0..N {
                    let ($own, $($name),*) = (x[k], $($name[k]),*);
                    results[k] = $result;
                }
                results
            }};
            (@strip $from:ident) => { memory.load::<N>(zero, $from) };
            (@uniform $from:ident) => { [zero.splat(uniforms[$from as usize]); N] };
        }
        macro_rules! update {
            ($($each:tt)*) => {{
                let results = each!($($each)*);
                memory.store(a, results);
            }};
        }
        match action {
            // A constant would be set up before the jump, in every step.
            Action::Zero => x = [std::hint::black_box(zero); N],
            Action::Load => x = each!(@strip a),
            Action::LoadUniform => x = each!(@uniform a),
            Action::Store => memory.store(a, x),
            Action::Negate => x = each!(|x| -x),
            Action::Add => x = each!(|x, a = strip a| x + a),
            Action::Sub => x = each!(|x, a = strip a| x - a),
            Action::AddUniform => x = each!(|x, u = uniform a| x + u),
            Action::SubUniform => x = each!(|x, u = uniform a| x - u),
            Action::Mul => x = each!(|x, a = strip a| x * a),
            Action::MulUniform => x = each!(|x, u = uniform a| x * u),
            Action::Div => x = each!(|x, a = strip a| x / a),
            Action::Rsqrt => x = each!(|x| x.rsqrt()),
            Action::Product => x = each!(|_x, a = strip a, b = strip b| a * b),
            Action::ProductUniform => x = each!(|_x, a = strip a, u = uniform b| a * u),
            Action::AddProduct => x = each!(|x, a = strip a, b = strip b| x.add_product(a, b)),
            Action::SubProduct => x = each!(|x, a = strip a, b = strip b| x.sub_product(a, b)),
            Action::AddProductUniform => {
                x = each!(|x, a = strip a, u = uniform b| x.add_product(u, a))
            }
            Action::SubProductUniform => {
                x = each!(|x, a = strip a, u = uniform b| x.sub_product(u, a))
            }
            Action::MulAdd => x = each!(|x, a = strip a, b = strip b| x.mul_add(a, b)),
            Action::MulSub => x = each!(|x, a = strip a, b = strip b| x.mul_add(a, -b)),
            Action::MulAddUniform => x = each!(|x, a = strip a, u = uniform b| x.mul_add(a, u)),
            Action::Mask => x = each!(|x, a = strip a| V::select(a.equal(zero), zero, x)),
            Action::GiveUniform => update!(|x, a = strip a, u = uniform b| a.add_product(u, x)),
            Action::TakeUniform => update!(|x, a = strip a, u = uniform b| a.sub_product(u, x)),
            Action::Give => update!(|x, a = strip a, b = strip b| a.add_product(x, b)),
            Action::Take => update!(|x, a = strip a, b = strip b| a.sub_product(x, b)),
            Action::Collect => memory.collect(a, dot(x, each!(@strip b))),
            Action::Deduct => memory.collect(a, -dot(x, each!(@strip b))),
            Action::CollectWhole => memory.collect(a, sum(x)),
            Action::DeductWhole => memory.collect(a, -sum(x)),
            Action::Stage => staged[a as usize] = x,
            Action::Fetch => x = staged[a as usize],
            Action::Call => {
                staged[0] = x;
                functions::call(functions[a as usize], staged.as_flattened_mut());
                x = staged[0];
            }
            Action::StopBelow => {
                let (limit, mut is_below) = (zero.splat(uniforms[a as usize]), false);
                for k in 0..N {
                    is_below |= V::any(x[k].less(limit));
                }
                if is_below {
                    return true;
                }
            }
        }
    }
    false
}

/// Four chains keep the machine busy, where one would wait for each result.
#[inline(always)]
fn dot<V: Lanes, const N: usize>(a: [V; N], b: [V; N]) -> V {
    let mut sums = [a[0]; 4];
    for k in 0..N {
        sums[k % 4] = if k < 4 { a[k] * b[k] } else { sums[k % 4].add_product(a[k], b[k]) };
    }
    total::<V, N>(sums)
}

#[inline(always)]
fn sum<V: Lanes, const N: usize>(strip: [V; N]) -> V {
    let mut sums = [strip[0]; 4];
    for k in 0..N {
        sums[k % 4] = if k < 4 { strip[k] } else { sums[k % 4] + strip[k] };
    }
    total::<V, N>(sums)
}

/// The sum of the chains of a strip of `N` vectors.
#[inline(always)]
fn total<V: Lanes, const N: usize>([a, b, c, d]: [V; 4]) -> V {
    match N {
        1 => a,
        2 => a + b,
        _ => (a + b) + (c + d),
    }
}
