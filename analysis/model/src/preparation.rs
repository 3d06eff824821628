//! The part of a statement that depends on just one element, and so can be computed ahead of it.
//!
//! ```text
//! c[i][j] += alpha * a[i][k] * b[k][j]        x -> alpha * x    for the read of a
//! ```

use crate::{Effect, Element, Scop, Statement, Term};

/// A function of one element, with a result of the same type and no effect.
#[derive(Clone, Debug, PartialEq)]
pub struct Preparation(
    /// Its one read has no subscripts.
    Term,
);

impl Preparation {
    /// The largest such function around a statement's read number `touch`.
    pub fn of(scop: &Scop, statement: &Statement, touch: usize) -> Option<Preparation> {
        let read = statement.reads().nth(touch)?;
        let holds_it = |term: &&Term| term.reads().any(|each| std::ptr::eq(each, read));
        let terms = statement.terms().flat_map(Term::subterms);
        terms.filter(holds_it).find_map(|term| Preparation::whole(scop, term))
    }

    /// The function that a term is, if it is one.
    pub fn whole(scop: &Scop, term: &Term) -> Option<Preparation> {
        let Term::Apply(root, _) = term else { return None };
        let mut reads = term.reads();
        let (Some(read), None) = (reads.next(), reads.next()) else { return None };
        let is_plain = |inner: &Term| match inner {
            Term::Read(_) | Term::Input(_) => true,
            Term::Counter(_) => false,
            Term::Apply(id, _) => {
                let operation = &scop.operations[*id];
                operation.effect == Effect::None && operation.has_vector_form
            }
        };
        let hole = Term::Read(Element { subscripts: Vec::new(), ..*read });
        (scop.operations[*root].result == read.value_type && term.subterms().all(is_plain))
            .then(|| Preparation(term.map_reads(&mut |_| hole.clone())))
    }

    pub fn term(&self) -> &Term {
        &self.0
    }
}
