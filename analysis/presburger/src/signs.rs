//! What the signs of a system's coefficients prove without a linear programme.
//!
//! Take `i >= 0`, `j >= i + 1` and `N >= j + 2`. No variable ends two constraints with different
//! signs, so each in turn can be chosen large enough: the system has points, and no hidden equality.
//! Each constraint is the only one with its sign on some variable, so moving that variable breaks
//! it alone: none is redundant. Most small systems are like this.

use crate::{Affine, System};

/// A choice of columns, one bit for each.
type Mask = u64;

/// The columns with positive coefficients, and those with negative ones.
#[derive(Clone, Copy, Default)]
struct Signs([Mask; 2]);

impl Signs {
    /// `None` if the form is constant, or uses a column from `dims` on, or one that has no bit.
    fn of(form: &Affine, dims: usize) -> Option<Signs> {
        form.last_column().filter(|&last| last < dims.min(Mask::BITS as usize))?;
        let mut signs = Signs::default();
        for (column, coefficient) in form.terms() {
            signs.0[usize::from(coefficient.is_negative())] |= 1 << column;
        }
        Some(signs)
    }

    fn used(self) -> Mask {
        self.0[0] | self.0[1]
    }

    fn last(self) -> Signs {
        self.and(Signs([1 << self.used().ilog2(); 2]))
    }

    fn and(self, other: Signs) -> Signs {
        Signs([self.0[0] & other.0[0], self.0[1] & other.0[1]])
    }

    fn or(self, other: Signs) -> Signs {
        Signs([self.0[0] | other.0[0], self.0[1] | other.0[1]])
    }
}

impl System {
    /// Whether the signs prove that there are integer points, and that every inequality can be
    /// slack. The first `dims` columns are variables; a system with floors proves nothing.
    pub(crate) fn is_plainly_inhabited(&self, dims: usize) -> bool {
        let mut ends = Signs::default();
        for form in &self.inequalities {
            let Some(signs) = Signs::of(form, dims) else { return false };
            ends = ends.or(signs.last());
            if ends.0[0] & ends.0[1] != 0 {
                return false;
            }
        }
        // An equality may only define a variable that nothing else uses.
        self.equalities.iter().all(|form| {
            form.last_column().is_some_and(|last| {
                last < dims
                    && form.coefficient(last).is_unit()
                    && self.forms().filter(|other| other.uses(last)).count() == 1
            })
        })
    }

    /// Whether the signs also prove that no inequality is redundant.
    pub(crate) fn is_plainly_reduced(&self, dims: usize) -> bool {
        if !self.is_plainly_inhabited(dims) {
            return false;
        }
        let all = || self.inequalities.iter().filter_map(|form| Signs::of(form, dims));
        let (mut seen, mut shared) = (Signs::default(), Signs::default());
        for signs in all() {
            (seen, shared) = (seen.or(signs), shared.or(seen.and(signs)));
        }
        all().all(|signs| signs.and(shared).used() != signs.used())
    }
}
