//! ScalarEvolution's expressions.

use crate::value::block;
use crate::{Analyses, Block, Value, ffi};
use std::marker::PhantomData;
use std::mem::MaybeUninit;

/// An expression; equal ones are the same handle. It is valid until its function is edited.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Scev<'c>(ffi::Scev, PhantomData<&'c ()>);

#[repr(u32)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ScevKind {
    Other,
    Constant,
    Unknown,
    Truncate,
    ZeroExtend,
    SignExtend,
    PointerToInt,
    Add,
    Multiply,
    /// Unsigned.
    Divide,
    /// `{start, +, step, ...}` in a loop.
    Recurrence,
    SignedMax,
    SignedMin,
    UnsignedMax,
    UnsignedMin,
}

pub struct ScevFacts<'c> {
    pub kind: ScevKind,
    pub bits: u32,
    pub operands: Vec<Scev<'c>>,
    /// A constant's low 64 bits, signed.
    pub constant: i64,
    /// What an unknown stands for.
    pub value: Option<Value<'c>>,
    /// The header of a recurrence's loop.
    pub header: Option<Block<'c>>,
}

impl<'c> Analyses<'c> {
    /// An integer or pointer as seen from `scope`: loops that have ended by then are summed up.
    pub fn scev(&self, value: Value<'c>, scope: Block<'c>) -> Option<Scev<'c>> {
        // SAFETY: the value and the block are live.
        let raw = unsafe { ffi::polypack_scev(self.manager, value.raw(), scope.as_mut_ptr()) };
        (!raw.is_null()).then_some(Scev(raw, PhantomData))
    }

    pub fn facts(&self, scev: Scev<'c>) -> ScevFacts<'c> {
        let mut raw = MaybeUninit::uninit();
        // SAFETY: the expression is live; the callee fills in every field, with `count` operands.
        unsafe {
            ffi::polypack_scev_facts(self.manager, self.raw(), scev.0, raw.as_mut_ptr());
            let raw = raw.assume_init();
            ScevFacts {
                kind: raw.kind,
                bits: raw.bits,
                operands: (0..raw.count)
                    .map(|index| Scev(*raw.operands.add(index), PhantomData))
                    .collect(),
                constant: raw.constant,
                value: Value::new(raw.value),
                header: block(raw.header),
            }
        }
    }
}
