//! Straight-line real arithmetic. Signs ride on the operands, so negation is free.

/// The result of an operation, or its negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs)]
pub struct Reg {
    pub index: usize,
    pub negated: bool,
}

impl Reg {
    /// Every tape starts with this literal.
    pub const ZERO: Reg = Reg::at(0);
    /// And goes on with this one.
    pub const ONE: Reg = Reg::at(1);

    /// The result of an operation.
    pub const fn at(index: usize) -> Reg {
        Reg { index, negated: false }
    }

    /// Its negative if `flip` is set. Zero has no sign.
    pub fn negated_if(self, flip: bool) -> Reg {
        Reg { negated: self.negated != flip && self != Reg::ZERO, ..self }
    }

    /// Without its sign.
    pub fn positive(self) -> Reg {
        Reg::at(self.index)
    }
}

impl std::ops::Neg for Reg {
    type Output = Reg;
    fn neg(self) -> Reg {
        self.negated_if(true)
    }
}

/// A real number that a formula is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Input {
    /// One of the parameters'.
    Parameter(usize),
    /// Of target minus source, or of a point relative to a centre.
    Coordinate(usize),
    /// |r|², which the near field has anyway.
    Square,
    /// The real source's coordinate along the image axis.
    Height,
    /// One that a source carries.
    Source(usize),
    /// One that a target carries.
    Target(usize),
    /// One that the far field gives at a target.
    Probe(usize),
    /// The running sum of an output.
    Sum(usize),
}

macro_rules! functions {
    ($($function:ident: $path:literal, $results:literal, $cost:literal;)*) => {
        /// A function of the runtime.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Function {
            $(#[doc = concat!("`", $path, "`")] $function,)*
        }

        impl Function {
            /// Its path within `fmm_engine::emitted`.
            pub fn path(self) -> &'static str {
                match self { $(Function::$function => $path,)* }
            }

            /// How many values it gives.
            pub fn results(self) -> usize {
                match self { $(Function::$function => $results,)* }
            }

            /// Its time, in multiply-adds.
            pub fn cost(self) -> usize {
                match self { $(Function::$function => $cost,)* }
            }
        }
    };
}

functions! {
    Rsqrt: "Lanes::rsqrt", 1, 6;
    Sqrt: "Lanes::sqrt", 1, 8;
    Distance: "distance", 1, 1;
    Root: "root", 1, 3;
    IfLess: "if_less", 1, 2;
    Gate: "gate", 1, 1;
    DecayRoot: "decay_root", 2, 40;
    Exp: "math::exp", 1, 20;
    Ln: "math::ln", 1, 20;
    SinCos: "math::sin_cos", 2, 28;
    BesselK: "math::bessel_k", 2, 70;
    ComplexSqrt: "math::complex_sqrt", 2, 40;
    ComplexLn: "math::complex_ln", 2, 70;
    ComplexBesselK: "math::complex_bessel_k", 4, 110;
    Hankel: "math::hankel", 4, 110;
    ExpM1: "math::exp_m1", 1, 45;
    Ln1p: "math::ln_1p", 1, 45;
    Tan: "math::tan", 1, 45;
    Sinh: "math::sinh", 1, 45;
    Cosh: "math::cosh", 1, 45;
    Tanh: "math::tanh", 1, 45;
    Asin: "math::asin", 1, 45;
    Acos: "math::acos", 1, 45;
    Atan: "math::atan", 1, 45;
    Asinh: "math::asinh", 1, 45;
    Acosh: "math::acosh", 1, 45;
    Atanh: "math::atanh", 1, 45;
    Cbrt: "math::cbrt", 1, 45;
    Erf: "math::erf", 1, 45;
    Erfc: "math::erfc", 1, 45;
    Atan2: "math::atan2", 1, 45;
    Pow: "math::pow", 1, 45;
}

impl Function {
    /// Whether it works on vectors of `f32`.
    pub fn takes_single(self) -> bool {
        use Function::*;
        matches!(self, Rsqrt | Sqrt | Distance | Root | IfLess | Gate | Exp | Ln | SinCos)
    }
}

/// One operation. Its operands come before it on the tape.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs)]
pub enum Op {
    /// The bits of a number that is not negative.
    Literal(u64),
    Input(Input),
    Add(Reg, Reg),
    Mul(Reg, Reg),
    Div(Reg, Reg),
    Call(Function, Vec<Reg>),
    /// One of the results of a call that has several.
    Part(Reg, usize),
}

impl Op {
    /// What it reads.
    pub fn operands(&self) -> Vec<Reg> {
        match self {
            Op::Literal(_) | Op::Input(_) => Vec::new(),
            Op::Add(a, b) | Op::Mul(a, b) | Op::Div(a, b) => vec![*a, *b],
            Op::Call(_, arguments) => arguments.clone(),
            Op::Part(call, _) => vec![*call],
        }
    }
}

/// How often a value changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// With the parameters.
    Constant,
    /// With the places of a pair.
    Geometry,
    /// With what the points carry.
    Data,
}

/// A list of operations.
#[derive(Clone, Debug, Default)]
pub struct Tape {
    /// Each with the highest level of its operands.
    pub ops: Vec<(Op, Level)>,
}

impl Tape {
    /// One operation.
    pub fn op(&self, index: usize) -> &Op {
        &self.ops[index].0
    }

    /// Its level.
    pub fn level(&self, index: usize) -> Level {
        self.ops[index].1
    }

    /// The operations from level `least` up that the roots need, in order. A sum comes with the
    /// product that is fused into it, which is then left out.
    pub fn schedule(&self, roots: &[Reg], least: Level) -> Vec<(usize, Option<Reg>)> {
        let mut uses = vec![0_usize; self.ops.len()];
        roots.iter().for_each(|root| uses[root.index] += 1);
        let is_computed =
            |index: usize| self.level(index) >= least && !matches!(self.op(index), Op::Literal(_));
        for index in (0..self.ops.len()).rev() {
            if uses[index] > 0 && is_computed(index) {
                self.op(index).operands().iter().for_each(|operand| uses[operand.index] += 1);
            }
        }
        let mut schedule = Vec::new();
        for index in (0..self.ops.len()).rev().filter(|&index| is_computed(index)) {
            if uses[index] > 0 {
                let is_product = |at: usize| is_computed(at) && matches!(self.op(at), Op::Mul(..));
                let is_fusable = |term: &Reg| uses[term.index] == 1 && is_product(term.index);
                let fused = match self.op(index) {
                    Op::Add(a, b) => [*b, *a].into_iter().find(is_fusable),
                    _ => None,
                };
                fused.inspect(|product| uses[product.index] = 0);
                schedule.push((index, fused));
            }
        }
        schedule.reverse();
        schedule
    }

    /// The values of the geometry that the roots, and their operations on data, read.
    pub fn geometry_for(&self, roots: &[Reg]) -> Vec<usize> {
        let scheduled = self.schedule(roots, Level::Data);
        let operations = scheduled
            .iter()
            .flat_map(|(index, fused)| [Some(*index), fused.map(|product| product.index)]);
        let operands = operations.flatten().flat_map(|index| self.op(index).operands());
        let indices = operands.map(|operand| operand.index);
        indices.filter(|&index| self.level(index) == Level::Geometry).collect()
    }
}
