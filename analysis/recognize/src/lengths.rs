//! The lengths of containers, which are taken to be positive.
//!
//! ```text
//! if (v.begin != v.end)                                   n = floor((v.end - v.begin) / 24)
//!   for i in 0..umax((v.end - v.begin) / 24, 1)     =>    if (n >= 1) for i in 0..n
//! ```
//!
//! The test, the signed division and the maximum each have a case for a length that is zero or
//! negative. In a nest over three vectors those cases multiply until no domain can hold them. So the
//! guard leaves empty containers to the original loops.

use crate::Source;
use crate::reader::{Failure, Obligation, Reader, Reading};
use crate::scalars::Alternatives;
use polypack_bridge::{Opcode, Value};
use polypack_counting::kernel::Polynomial;
use polypack_presburger::Int;
use polypack_presburger::kernel::Affine;

/// No length is larger. The guard's limit on the parameters is lower still.
const LONGEST_BITS: usize = 60;

/// A distance between two pointers that has been divided by the size of an element.
pub struct Length {
    pub bytes: Affine,
    pub count: Polynomial,
}

impl<'c> Reader<'_, 'c> {
    /// Whether a value is just the distance between two pointers.
    pub fn is_distance(&self, value: &Alternatives) -> bool {
        let [only] = &value[..] else { return false };
        let is_address = |column| self.source_of(column).is_some_and(Source::is_address);
        only.value.terms().len() == 2 && only.value.columns().all(is_address)
    }

    /// A distance over the size of an element. It becomes an atom, so that a loop's bound has no floor.
    pub fn number_of_elements(
        &mut self,
        distance: &Polynomial,
        size: i64,
    ) -> Reading<Alternatives> {
        let length = distance.to_affine().ok_or(Failure::NotAffine)?;
        let quotient = self.floors.floor(&length, &size.into());
        let count = self.derive(&(&quotient).into(), 64)?;
        // The quotient is rounded down, and so is negative whenever the distance is.
        self.assume_positive(count.clone());
        if self.number_in(&length).is_none() {
            self.lengths.push(Length { bytes: length, count: count.clone() });
        }
        Ok(self.everywhere(count))
    }

    /// What is positive if the ends of a container differ, given the gap between them either way.
    fn number_in(&self, gap: &Affine) -> Option<Polynomial> {
        let is_gap = |length: &Affine| length == gap || -length == *gap;
        let counted = self.lengths.iter().find(|length| is_gap(&length.bytes));
        counted.map(|length| length.count.clone())
    }

    /// If the gap between two pointers is a length or its negation, assumes that they differ.
    pub fn assume_not_empty(&mut self, gap: &Affine) -> bool {
        let mut of_rows = self.row_lengths.iter().map(|row| Affine::column(self.depth + row.atom));
        let of_row = of_rows.find(|length| length == gap || -length == *gap);
        let length = self.number_in(gap).or(of_row.map(|length| (&length).into()));
        length.map(|length| self.assume_positive(length)).is_some()
    }

    /// The same for a container that was measured before the region. `gap` is `ends[1] - ends[0]`.
    pub fn assume_measured_not_empty(&mut self, ends: &[Value<'c>], gap: &Affine) -> bool {
        let is_measured = |start: Value<'c>, end: Value<'c>| {
            let is_cast = |value: &Value| value.opcode() == Some(Opcode::LLVMPtrToInt);
            let mut uses = end.users().into_iter().filter(is_cast).flat_map(Value::users);
            uses.any(|each| {
                each.opcode() == Some(Opcode::LLVMSub)
                    && !self.is_inside(each)
                    && is_cast(&each.operand(1))
                    && each.operand(1).operand(0) == start
            })
        };
        let length = match *ends {
            _ if ends.iter().any(|end| end.is_constant()) => return false,
            [start, end] if is_measured(start, end) => gap.clone(),
            [end, start] if is_measured(start, end) => -gap,
            _ => return false,
        };
        self.assume_positive((&length).into());
        true
    }

    pub fn assume_positive(&mut self, value: Polynomial) {
        let of = self.everywhere(value).remove(0);
        self.pending.push(Obligation { of, range: (Int::ONE, Int::from(2).pow(LONGEST_BITS) - 1) });
    }
}
