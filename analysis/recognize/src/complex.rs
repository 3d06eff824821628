//! The slow path of complex multiplication, which numbers of moderate size never take.
//!
//! ```text
//! re = a*c - b*d;  im = a*d + b*c                    if a, b, c and d are all moderate:
//! if (isnan(re) && isnan(im))                  =>      re = a*c - b*d;  im = a*d + b*c
//!   re, im = __muldc3(a, b, c, d)
//! ```
//!
//! Sums and products give a NaN only from a NaN or an infinity. So the test fails if the operands
//! are too small for anything to overflow. The guard inspects the arrays that they come from.

use crate::reader::Reader;
use crate::{Flow, Model, Region};
use polypack_bridge::inkwell::FloatPredicate;
use polypack_bridge::{Opcode, TypeKind, Value, instructions};
use polypack_model::AccessId;

/// The most values that one test may depend on, with repeats.
const MOST_VISITS: usize = 200;

/// The tests for NaN that a reading of a region takes to fail.
#[derive(Default)]
pub struct NanTests<'c> {
    /// Those that it may.
    pub candidates: Vec<Value<'c>>,
    /// What those that it does rest on.
    pub premises: Vec<Premise<'c>>,
}

/// A test for NaN fails only if an operand is moderate: a load, or a value from before the region.
#[derive(Clone, Copy)]
pub struct Premise<'c> {
    pub test: Value<'c>,
    pub operand: Value<'c>,
}

/// For a floating-point value, the powers of two that bound a moderate one and any finite one. A
/// product of four moderate numbers is finite.
pub fn exponents(value: Value) -> Option<(i32, i32)> {
    match value.type_of().kind() {
        TypeKind::LLVMFloatTypeKind => Some((29, 127)),
        TypeKind::LLVMDoubleTypeKind => Some((250, 1023)),
        _ => None,
    }
}

/// The tests for NaN in a region that multiplies complex numbers.
pub fn nan_tests<'c>(flow: &Flow<'c>, region: &Region) -> Vec<Value<'c>> {
    let mut all = region.blocks.iter().flat_map(|&block| instructions(flow.blocks[block]));
    if !all.any(Value::multiplies_complex) {
        return Vec::new();
    }
    region.blocks.iter().filter_map(|&block| test_ending(flow, block)).collect()
}

/// The test for NaN at the end of a block, if it leads to a detour: both ways soon meet again.
fn test_ending<'c>(flow: &Flow<'c>, block: usize) -> Option<Value<'c>> {
    let branch = polypack_bridge::terminator(flow.blocks[block]);
    let [_, join] = flow.nodes[block].successors[..] else { return None };
    let test = (branch.opcode() == Some(Opcode::LLVMBr)).then(|| branch.operand(0))?;
    let is_nan_test = test.opcode() == Some(Opcode::LLVMFCmp)
        && test.instruction().get_fcmp_predicate() == Some(FloatPredicate::UNO)
        && test.operand(1).is_null()
        && test.users() == [branch];
    let is_detour = !flow.is_header(join) && flow.twin_above(join, &[]) == Some(block);
    (is_nan_test && is_detour).then_some(test)
}

impl<'c> Reader<'_, 'c> {
    /// Takes a comparison to be false, if it is a test for NaN that moderate operands fail.
    pub fn assume_not_nan(&mut self, test: Value<'c>) -> bool {
        let mut operands = Vec::new();
        let fails = self.tested_exponent(test, &mut operands, &mut 0).is_some();
        if fails {
            self.nan_tests
                .premises
                .extend(operands.into_iter().map(|operand| Premise { test, operand }));
        }
        fails
    }

    fn tested_exponent(
        &self,
        test: Value<'c>,
        operands: &mut Vec<Value<'c>>,
        visits: &mut usize,
    ) -> Option<i32> {
        self.nan_tests.candidates.contains(&test).then_some(())?;
        self.exponent(test.operand(0), operands, visits)
    }

    /// A power of two that bounds a value, given that the `operands` which this adds are moderate.
    fn exponent(
        &self,
        value: Value<'c>,
        operands: &mut Vec<Value<'c>>,
        visits: &mut usize,
    ) -> Option<i32> {
        use Opcode::*;
        *visits += 1;
        let (moderate, finite) = exponents(value).filter(|_| *visits <= MOST_VISITS)?;
        if !self.is_inside(value) || value.opcode() == Some(LLVMLoad) {
            operands.push(value);
            return Some(moderate);
        }
        let mut of = |index| self.exponent(value.operand(index), operands, visits);
        let exponent = match value.opcode()? {
            LLVMFNeg | LLVMFPExt => of(0)?,
            LLVMFAdd | LLVMFSub => of(0)?.max(of(1)?) + 1,
            LLVMFMul => of(0)? + of(1)?,
            // The result of an earlier multiplication, whose detour is not taken either.
            LLVMPHI => {
                let join = self.flow.home(value).filter(|&join| !self.flow.is_header(join))?;
                let before = self.flow.twin_above(join, &[])?;
                self.tested_exponent(test_ending(self.flow, before)?, operands, visits)?;
                let ways = value.incoming().into_iter();
                let (direct, _) = ways.into_iter().find(|way| way.1 == self.flow.blocks[before])?;
                (self.flow.nodes[before].successors[1] == join).then_some(())?;
                self.exponent(direct, operands, visits)?
            }
            _ => return None,
        };
        (exponent <= finite).then_some(exponent)
    }
}

impl<'c> Model<'c> {
    /// The tests for NaN that it takes to fail, but whose operands the guard cannot inspect.
    pub(crate) fn unfounded_tests(&self) -> Vec<Value<'c>> {
        let is_inside =
            |value: Value<'c>| value.block().is_some_and(|own| self.outline.blocks.contains(&own));
        let is_unfounded = |each: &&Premise<'c>| {
            is_inside(each.operand) && self.inspectable(each.operand).is_none()
        };
        self.premises.iter().filter(is_unfounded).map(|each| each.test).collect()
    }

    /// The access of a load, if the guard can inspect its elements, and sooner than the loops run:
    /// they exist, do not change, and are each used many times.
    pub(crate) fn inspectable(&self, load: Value<'c>) -> Option<AccessId> {
        let id = self.sites.position(|site| site.instruction == load)?;
        let (nest, access) = (&self.nest, &self.nest.accesses[id]);
        let array = &nest.arrays[access.array];
        let is_written = nest
            .accesses
            .iter()
            .any(|other| other.writes && nest.arrays[other.array].base == array.base);
        let counters = (0..access.loops.len()).map(|level| nest.parameters.len() + level);
        let moving = counters.filter(|&column| access.moves_with(column)).count();
        let is_reused = moving.min(array.strides.len()) < access.loops.len();
        (access.sure && !is_written && is_reused).then_some(id)
    }
}
