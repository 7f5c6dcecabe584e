//! One translation, as loops over the coefficients of polynomials. Every value is a vector, with a
//! box or a point in each lane. The order stays a run-time bound.

use crate::{Counter, Index};

/// A function of the engine's frame, which holds its input, output and working memory.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Routine {
    /// Its formula, and what its arrays hold.
    pub summary: Vec<String>,
    /// What an [`Entry`] refers to.
    pub arrays: Vec<Array>,
    /// The name of each local value.
    pub locals: Vec<String>,
    /// What it does.
    pub body: Vec<Statement>,
}

/// Some polynomials side by side. An entry has their coefficients of one monomial, and the indices
/// `[n]`, `[n, j]` or `[n, j, l]`: a degree, and exponents with j + l ≤ n. Entries that it does not
/// have read as zero, and what is stored in them is lost.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    /// Its name in printed code.
    pub name: String,
    /// Where it lies.
    pub home: Home,
    /// 1, 2 or 3.
    pub indices: usize,
    /// The numbers in an entry.
    pub width: usize,
    /// The highest degree.
    pub order: Index,
    /// Whether the last exponent stays below the frame's cap.
    pub is_capped: bool,
}

/// A part of the frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Home {
    /// What the engine has filled. A routine may overwrite it.
    Input,
    /// What the engine reads afterwards.
    Output,
    /// Working memory of this number.
    Scratch(usize),
    /// Working memory with a lane for each point of a block.
    Block,
    /// Working memory of plain numbers, which read as the same in every lane.
    Numbers,
}

/// An entry of an [`Array`].
#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    /// Among [`Routine::arrays`].
    pub array: usize,
    /// As many as the array has.
    pub index: Vec<Index>,
}

/// A number that is the same in all lanes: a literal, times some of the kernel's constants, times a
/// power of the box's side.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs)]
pub struct Scalar {
    pub number: f64,
    pub constants: Vec<usize>,
    pub side_power: i32,
}

/// A vector.
#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    /// The same in all lanes.
    Scalar(Scalar),
    /// An integer.
    Count(Index),
    /// One over an integer.
    InverseCount(Index),
    /// h^k / k! for a step h of ½, or of −½ if the flag is set.
    Step(Index, bool),
    /// 2^−n.
    Halving(Index),
    /// Among [`Routine::locals`].
    Local(usize),
    /// A row of the frame's points: three coordinates, then weights or start values.
    Row(usize),
    /// One number of an entry.
    Read(Entry, usize),
    /// Zero, if it has no terms.
    Sum(Vec<Term>),
    /// One over a value.
    Reciprocal(Box<Expr>),
    /// The second where the first is less than 1, else the third.
    Choose(Box<[Expr; 3]>),
}

/// A product in a sum.
#[derive(Clone, Debug, PartialEq)]
pub struct Term {
    /// Whether it is subtracted.
    pub is_negative: bool,
    /// At least one.
    pub factors: Vec<Expr>,
}

/// One step of a [`Routine`].
#[derive(Clone, Debug, PartialEq)]
pub enum Statement {
    /// A comment.
    Note(String),
    /// Gives a local its first value.
    Let(usize, Expr),
    /// Gives it another.
    Set(usize, Expr),
    /// Sets numbers of an entry, from this one on. All are computed before any is stored.
    Store(Entry, usize, Vec<Expr>),
    /// Sets a whole array to zero.
    Clear(usize),
    /// Runs for each value of a counter.
    For(Loop, Vec<Statement>),
    /// Runs for the box of each lane in turn.
    Boxes(Vec<Statement>),
    /// Runs for each block of that box's points. Inside, a value is two vectors of points.
    Blocks(Vec<Statement>),
    /// Adds to some numbers of an entry a product, summed over both vectors of the block.
    Collect(Entry, Vec<(usize, [Expr; 2])>),
    /// Writes a row of the block's points.
    Give(usize, Expr),
    /// Sets the box's lane of the first array to the sums over the lanes of the second.
    SumLanes(usize, usize),
    /// Sets an array of plain numbers to the box's lane of another.
    TakeLane(usize, usize),
    /// Adds the terms of degree n of a product of two series.
    Multiply(SeriesProduct, Scalar),
}

/// The values of a counter.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs)]
pub struct Loop {
    pub counter: Counter,
    pub least: Index,
    pub most: Index,
    pub descends: bool,
    /// Whether it also stays below the frame's cap.
    pub is_capped: bool,
}

/// Three numbers in the entries of the routine's first array.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SeriesProduct {
    /// What is added to.
    pub sum: usize,
    /// A factor whose zeros are skipped.
    pub sparse: usize,
    /// The other factor.
    pub dense: usize,
    /// Whether each term of `dense` is multiplied by its degree, and those of degree n are left out.
    pub is_euler: bool,
}

/// The multiply-adds of a routine. Its loops fill simplices: at order p, what lies within d of them
/// runs about C(p + d, d) times.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Work {
    /// For one run, by d.
    pub a_run: [u32; 5],
    /// For each point in a block, by d.
    pub a_point: [u32; 5],
    /// The number of products of whole series.
    pub products: u32,
}

impl Expr {
    fn work(&self) -> usize {
        let Expr::Sum(terms) = self else { return 0 };
        let inner: usize = terms.iter().flat_map(|term| &term.factors).map(Expr::work).sum();
        let own: usize = terms.iter().map(|term| (term.factors.len() - 1).max(1)).sum();
        inner + own - usize::from(terms.iter().any(|term| term.factors.len() == 1))
    }
}

impl Routine {
    /// Counts its operations.
    pub fn work(&self) -> Work {
        let mut work = Work::default();
        count(&self.body, 0, false, &mut work);
        work
    }
}

fn count(body: &[Statement], depth: usize, in_block: bool, work: &mut Work) {
    for statement in body {
        let own = match statement {
            Statement::Let(_, value) | Statement::Set(_, value) => value.work(),
            Statement::Store(.., values) => values.iter().map(Expr::work).sum(),
            Statement::Collect(_, products) => products.len(),
            _ => 0,
        };
        (if in_block { &mut work.a_point } else { &mut work.a_run })[depth] += own as u32;
        match statement {
            Statement::For(_, body) => count(body, depth + 1, in_block, work),
            Statement::Boxes(body) => count(body, depth, in_block, work),
            Statement::Blocks(body) => count(body, depth, true, work),
            Statement::Multiply(..) => work.products += 1,
            _ => {}
        }
    }
}
