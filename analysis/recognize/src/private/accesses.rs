//! An object's accesses as offsets and lengths, and the stores that only initialize it.

use super::object::{function_of, intrinsic_name};
use super::scope::{Place, Scope};
use super::symbols::{Evaluator, View};
use super::terms::{Term, trailing_zeros};
use super::usage::Address;
use itertools::Itertools;
use polypack_bridge::{Opcode, Value, instructions};
use polypack_counting::kernel::Polynomial;
use polypack_model::{Filler, TableOperation};
use polypack_presburger::Result;
use polypack_presburger::kernel::gcd_of;
use std::collections::{HashMap, HashSet};

/// Wider accesses count as several elements.
const MOST_ELEMENT_BITS: u32 = 4;

pub struct Access<'c> {
    pub address: Address<'c>,
    pub place: Place,
    pub operation: TableOperation,
    /// In bytes, like `length`.
    pub offset: Term,
    pub length: Option<Polynomial>,
    pub depth: usize,
}

impl Access<'_> {
    pub fn line(&self) -> u32 {
        self.address.instruction.line()
    }

    /// True for a load or store of one element that lies where an element starts.
    pub fn is_aligned_element(&self, element_bytes: u64, object_alignment: u64) -> bool {
        matches!(self.operation, TableOperation::Load | TableOperation::Store(_))
            && self.length == Some(Polynomial::constant(i128::from(element_bytes)))
            && object_alignment >= element_bytes
            && self
                .address
                .instruction
                .instruction()
                .get_alignment()
                .is_ok_and(|each| u64::from(each) >= element_bytes)
    }

    pub fn fills_whole(&self, bytes: &Polynomial) -> bool {
        matches!(self.operation, TableOperation::Memset(_))
            && self.offset.value.is_zero()
            && self.offset.bits >= 32
            && self.length.as_ref() == Some(bytes)
    }
}

impl<'c> Evaluator<'_, 'c> {
    /// The accesses that can be reached. Stores do not have their fillers yet.
    pub fn accesses(&mut self) -> Result<Vec<Access<'c>>> {
        let (mut accesses, mut call_depths) = (Vec::new(), HashMap::new());
        for &address in &self.usage.accesses {
            let instruction = address.instruction;
            let Some(place) = self.scope.home(instruction) else { continue };
            let width_of =
                |value: Value<'c>| Polynomial::constant(i128::from(value.bytes_in_array(self.any)));
            let (operation, length) = match instruction.opcode() {
                Some(Opcode::LLVMLoad) => (TableOperation::Load, Some(width_of(instruction))),
                Some(Opcode::LLVMStore) => {
                    (TableOperation::Store(None), Some(width_of(instruction.operand(0))))
                }
                _ => {
                    let operation = match (intrinsic_name(instruction).as_str(), address.operand) {
                        ("memset", _) => TableOperation::Memset(
                            instruction.operand(1).constant().map(|byte| Filler::Byte(byte as u8)),
                        ),
                        (_, 0) => TableOperation::CopyTo,
                        _ => TableOperation::CopyFrom,
                    };
                    (operation, self.size(self.usage.length_of(instruction), place)?)
                }
            };
            let offset = self.term(address.pointer(), place.into())?;
            let depth = self.scope.loops_around(place).len()
                + self.scope.call_depth(place.function, &mut call_depths);
            accesses.push(Access { address, place, operation, offset, length, depth });
        }
        // The order of LLVM's lists of uses is not that of the program.
        accesses.sort_by_cached_key(|each| {
            (position(self.scope, each.address.instruction), each.address.operand)
        });
        Ok(accesses)
    }

    /// An unsigned integer, exactly.
    pub fn size(&mut self, value: Value<'c>, at: Place) -> Result<Option<Polynomial>> {
        let term = self.term(value, at.into())?;
        self.in_range(&term, self.width(value), View::Unsigned, at.into())
    }
}

/// A number that grows in program order within a function. A loop has that of its header's start.
pub fn position<'c>(scope: &Scope<'c>, instruction: Value<'c>) -> u64 {
    let Some(place) = scope.home(instruction) else { return 0 };
    let block = scope.flows[place.function].blocks[place.block];
    let index = instructions(block).take_while(|&each| each != instruction).count();
    block_position(place) + 2 * index as u64 + 2
}

pub fn block_position(place: Place) -> u64 {
    (u64::from(place.function.raw()) << 52) + ((place.block as u64 + 1) << 28)
}

/// The largest power of two that divides all offsets and lengths, as far as they are known.
pub fn element_bytes(accesses: &[Access]) -> u64 {
    let polynomials =
        accesses.iter().flat_map(|each| each.length.iter().chain([&each.offset.value]));
    let factors = polynomials.flat_map(Polynomial::terms).map(|(_, factor)| factor);
    1 << trailing_zeros(&gcd_of(factors), MOST_ELEMENT_BITS)
}

/// Gives each store of a fixed value its filler, and returns the values of the fillers.
pub fn find_fillers<'c>(
    scope: &Scope<'c>,
    accesses: &mut [Access<'c>],
    element_bytes: u64,
    object_alignment: u64,
) -> Vec<Value<'c>> {
    let mut values = Vec::new();
    for access in accesses.iter_mut().filter(|each| each.operation == TableOperation::Store(None)) {
        let value = access.address.instruction.operand(0);
        let is_fixed = value.is_constant() && !value.is_undefined()
            || super::relevance::is_early(scope, value);
        let is_number = value.integer_bits().is_some_and(|bits| bits % 8 == 0)
            || value.try_basic().is_some_and(|each| each.is_float_value());
        let filler = if value.is_constant() && value.is_null() {
            Filler::Byte(0)
        } else if is_number && value.constant() == Some(-1) {
            Filler::Byte(0xff)
        } else if is_number
            && is_fixed
            && access.is_aligned_element(element_bytes, object_alignment)
        {
            values.extend((!values.contains(&value)).then_some(value));
            Filler::Element(values.iter().take_while(|&&each| each != value).count())
        } else {
            continue;
        };
        access.operation = TableOperation::Store(Some(filler));
    }
    values
}

/// For each access, whether it stores `filler` and no access that does anything else can precede it.
///
/// If the object's contents are undefined, or are that filler already, such stores can give way to
/// one fill of the whole object at the start of its life.
pub fn initializing_stores<'c>(
    scope: &Scope<'c>,
    accesses: &[Access<'c>],
    filler: Filler,
) -> Vec<bool> {
    let mut members =
        accesses.iter().map(|each| each.operation.filler() == Some(filler)).collect_vec();
    let Some(start) = scope.start() else { return vec![false; accesses.len()] };
    let anchors =
        accesses.iter().map(|each| anchors(scope, start, each.address.instruction)).collect_vec();
    loop {
        let others = anchors.iter().zip(&members).filter(|(_, member)| !**member);
        let others = others.flat_map(|(anchors, _)| anchors).collect_vec();
        let later = scope.blocks_after(start, others.iter().map(|(block, _)| *block).collect());
        let is_late = |&(block, position): &(usize, u64)| {
            later.contains(&block)
                || others.iter().any(|other| other.0 == block && other.1 <= position)
        };
        let before = members.clone();
        for (member, anchors) in members.iter_mut().zip(&anchors) {
            *member = *member && !anchors.iter().any(is_late);
        }
        if members == before {
            return members;
        }
    }
}

/// The block and position of each instruction in the function of `start` that is, or leads by
/// calls to, an instruction.
fn anchors<'c>(scope: &Scope<'c>, start: Place, instruction: Value<'c>) -> Vec<(usize, u64)> {
    let (mut open, mut seen, mut anchors) = (vec![instruction], HashSet::new(), Vec::new());
    while let Some(each) = open.pop() {
        match (scope.home(each), function_of(each)) {
            (Some(home), _) if home.function == start.function => {
                anchors.push((home.block, position(scope, each)))
            }
            (_, Some(function)) if seen.insert(function) => {
                open.extend(Value::from(function).users())
            }
            _ => {}
        }
    }
    anchors
}
