//! The names that a body can see: its variables, and the items of its blocks and of its module.

use std::cell::RefCell;
use std::rc::Rc;

use syn::{Ident, Item};

use super::value::Value;
use crate::algebra::fuel::{burn, stop_if_spent};

/// A count of the bindings and assignments so far.
pub(super) type Moment = u64;

/// A variable keeps its earlier values, since an array from a closure is filled only when it is used.
pub(super) struct Variable<'a> {
    born: Moment,
    history: RefCell<Vec<(Moment, Value<'a>)>>,
}

impl<'a> Variable<'a> {
    pub(super) fn new(now: Moment, value: Value<'a>) -> Rc<Variable<'a>> {
        Rc::new(Variable { born: now, history: RefCell::new(vec![(now, value)]) })
    }

    /// The first of some moments, in increasing order, at which the variable was there.
    pub(super) fn first_of(&self, moments: &[Moment]) -> Option<Moment> {
        moments.iter().copied().find(|&moment| moment >= self.born)
    }

    /// Its value at the first of the moments in its life, or else now.
    pub(super) fn read(&self, moments: &[Moment]) -> Value<'a> {
        let (history, last) =
            (self.history.borrow(), self.first_of(moments).unwrap_or(Moment::MAX));
        history[history.partition_point(|entry| entry.0 <= last) - 1].1.clone()
    }

    pub(super) fn write(&self, now: Moment, value: Value<'a>) {
        self.history.borrow_mut().push((now, value));
    }
}

enum Link<'a> {
    Variable(String, Rc<Variable<'a>>),
    Items(Vec<&'a Item>),
}

/// What a name stands for.
pub(super) enum Meaning<'a> {
    Variable(Rc<Variable<'a>>),
    /// A constant or function, and the names that it can see itself.
    Item(&'a Item, Scope<'a>),
}

/// The names in scope, the latest first.
#[derive(Clone, Default)]
pub(super) struct Scope<'a>(Option<Rc<(Link<'a>, Scope<'a>)>>);

impl<'a> Scope<'a> {
    pub(super) fn bind(&mut self, name: &Ident, now: Moment, value: Value<'a>) {
        self.push(Link::Variable(name.to_string(), Variable::new(now, value)));
    }

    pub(super) fn with_items(&self, items: impl IntoIterator<Item = &'a Item>) -> Scope<'a> {
        let (mut scope, items) = (self.clone(), Vec::from_iter(items));
        if !items.is_empty() {
            scope.push(Link::Items(items));
        }
        scope
    }

    fn push(&mut self, link: Link<'a>) {
        *self = Scope(Some(Rc::new((link, self.clone()))));
    }

    fn links(&self) -> impl Iterator<Item = (&Link<'a>, &Scope<'a>)> {
        let scopes = std::iter::successors(Some(self), |scope| Some(&scope.0.as_ref()?.1));
        scopes.filter_map(|scope| Some((&scope.0.as_ref()?.0, scope)))
    }

    pub(super) fn get(&self, name: &str) -> Option<Meaning<'a>> {
        stop_if_spent()?;
        let is_it = |item: &&&Item| match item {
            Item::Const(constant) => constant.ident == name,
            Item::Fn(function) => function.sig.ident == name,
            _ => false,
        };
        self.links().find_map(|(link, scope)| match link {
            Link::Variable(own, variable) => {
                (own == name).then(|| Meaning::Variable(variable.clone()))
            }
            Link::Items(items) => {
                burn(items.len() / 4);
                Some(Meaning::Item(items.iter().find(is_it)?, scope.clone()))
            }
        })
    }

    /// The alias of this name, and the names that it can see.
    pub(super) fn alias(&self, name: &Ident) -> Option<(&'a syn::ItemType, Scope<'a>)> {
        self.links().find_map(|(link, scope)| {
            let Link::Items(items) = link else { return None };
            items.iter().find_map(|item| match item {
                Item::Type(alias) if alias.ident == *name => Some((alias, scope.clone())),
                _ => None,
            })
        })
    }
}

impl Drop for Scope<'_> {
    /// Unlinks in a loop, since a body may have thousands of `let`s.
    fn drop(&mut self) {
        while let Some((link, mut rest)) = self.0.take().and_then(Rc::into_inner) {
            drop(link);
            self.0 = rest.0.take();
        }
    }
}
