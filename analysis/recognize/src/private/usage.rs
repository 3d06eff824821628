//! All the uses of an object's address. A use that is not listed here lets it escape.

use super::object::{
    Object, Storage, all_calls, function_of, intrinsic_name, library_function, unless_overflowed,
};
use itertools::Itertools;
use polypack_bridge::inkwell::attributes::{Attribute, AttributeLoc};
use polypack_bridge::inkwell::values::FunctionValue;
use polypack_bridge::{Analyses, Opcode, Predicate, Value};
use std::collections::HashSet;

/// No more uses of one object are followed.
const MOST_USES: usize = 4000;

/// An operand through which an instruction reads or writes the object.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Address<'c> {
    pub instruction: Value<'c>,
    pub operand: usize,
}

#[derive(Default)]
pub struct Usage<'c> {
    /// The object, and the arguments that point to its start.
    pub roots: Vec<Value<'c>>,
    /// The roots, and every pointer computed from them.
    pub pointers: Vec<Value<'c>>,
    /// Loads, stores, `memset`, `memcpy` and `memmove`.
    pub accesses: Vec<Address<'c>>,
    /// The calls that pass the object on.
    pub calls: Vec<Value<'c>>,
    /// The calls to an `operator delete` that is told the size.
    pub sized_releases: Vec<Value<'c>>,
    /// The calls to `free` and to the other forms of `operator delete`.
    pub(super) releases: Vec<Value<'c>>,
    pub lifetime_markers: Vec<Value<'c>>,
    /// The first use through which more may be done than can be seen.
    pub escape: Option<Value<'c>>,
    /// Each instruction that uses one of the pointers, with that pointer.
    pub(super) uses: Vec<(Value<'c>, Value<'c>)>,
    members: HashSet<Value<'c>>,
    /// The pointers that may come from null, as those of an empty `std::vector` do.
    nullable: HashSet<Value<'c>>,
}

impl<'c> Address<'c> {
    pub fn pointer(&self) -> Value<'c> {
        self.instruction.operand(self.operand)
    }
}

impl<'c> Usage<'c> {
    pub fn of(object: &Object<'c>, any: Analyses<'c>) -> Usage<'c> {
        let mut usage = Usage { roots: vec![object.value], ..Usage::default() };
        usage.add_pointer(object.value);
        let (mut visited, mut followed) = (0, 0);
        while let Some(&pointer) = usage.pointers.get(visited) {
            visited += 1;
            for user in pointer.users().into_iter().unique() {
                followed += 1;
                if followed > MOST_USES {
                    usage.escape = usage.escape.or(Some(user));
                    return usage;
                }
                if usage.follow(object, pointer, user, any).is_none() {
                    usage.escape = usage.escape.or(Some(user));
                } else if user.block().is_some() {
                    usage.uses.push((user, pointer));
                }
            }
        }
        if usage.escape.is_none() {
            usage.find_nullable();
            usage.escape = usage.find_mixture(any);
        }
        usage
    }

    pub fn contains(&self, pointer: Value<'c>) -> bool {
        self.members.contains(&pointer)
    }

    pub(super) fn is_nullable(&self, pointer: Value<'c>) -> bool {
        self.nullable.contains(&pointer)
    }

    /// The length that a `memset` or `memcpy` is given. If that is the size that `new[]` was given,
    /// it has not overflowed.
    pub(super) fn length_of(&self, call: Value<'c>) -> Value<'c> {
        let (object, length) = (self.roots[0], call.operand(2));
        let is_size = object.callee().is_some_and(|each| each.count_params() == 1)
            && object.operand(0) == length;
        if is_size { unless_overflowed(length) } else { length }
    }

    /// The functions that use the object.
    pub fn functions(&self) -> Vec<FunctionValue<'c>> {
        let users = self.uses.iter().map(|&(user, _)| user);
        self.roots.iter().copied().chain(users).filter_map(function_of).unique().collect()
    }

    fn add_pointer(&mut self, pointer: Value<'c>) {
        if self.members.insert(pointer) {
            self.pointers.push(pointer);
        }
    }

    /// Records a use; `None` if it lets the address escape.
    fn follow(
        &mut self,
        object: &Object<'c>,
        pointer: Value<'c>,
        user: Value<'c>,
        any: Analyses<'c>,
    ) -> Option<()> {
        use Opcode::*;
        match user.opcode()? {
            LLVMGetElementPtr | LLVMPHI | LLVMSelect if user.is_pointer() => self.add_pointer(user),
            LLVMLoad if !user.effects().ordered && user.bytes_in_array(any) > 0 => {
                self.accesses.push(Address { instruction: user, operand: 0 })
            }
            LLVMStore if !user.effects().ordered && user.operand(0) != pointer => {
                (user.operand(0).bytes_in_array(any) > 0).then_some(())?;
                self.accesses.push(Address { instruction: user, operand: 1 })
            }
            // These are judged once all pointers are known.
            LLVMICmp | LLVMPtrToInt => {}
            LLVMCall | LLVMInvoke => return self.follow_call(object, pointer, user, any),
            _ => return None,
        }
        Some(())
    }

    fn follow_call(
        &mut self,
        object: &Object<'c>,
        pointer: Value<'c>,
        call: Value<'c>,
        any: Analyses<'c>,
    ) -> Option<()> {
        let callee = call.callee().filter(|&callee| call.only_calls(callee))?;
        let operands = call.operands().into_iter().positions(|operand| operand == pointer);
        match (intrinsic_name(call).as_str(), library_function(any, call).as_str()) {
            ("memset" | "memcpy" | "memmove", _) if !call.effects().ordered => {
                self.accesses.extend(operands.map(|operand| Address { instruction: call, operand }))
            }
            ("lifetime.start" | "lifetime.end", _)
                if pointer == object.value && object.storage == Storage::Stack =>
            {
                self.lifetime_markers.push(call)
            }
            (_, "free" | "_ZdaPv" | "_ZdlPv") if object.is_on_heap() => self.releases.push(call),
            (_, "_ZdaPvm" | "_ZdlPvm" | "_ZdaPvj" | "_ZdlPvj") if object.is_on_heap() => {
                self.sized_releases.push(call)
            }
            _ => {
                if Some(callee) == function_of(object.value) {
                    return None;
                }
                for number in operands {
                    let argument = plain_argument(callee, number)?;
                    if !self.contains(argument) {
                        all_calls(callee)?;
                        self.roots.push(argument);
                        self.add_pointer(argument);
                    }
                }
                self.calls.push(call);
            }
        }
        Some(())
    }

    /// The values that a pointer is computed from, or that its function's callers pass for it.
    fn sources(pointer: Value<'c>) -> Vec<Value<'c>> {
        match (pointer.opcode(), pointer.argument()) {
            (Some(Opcode::LLVMGetElementPtr), _) => vec![pointer.operand(0)],
            (Some(Opcode::LLVMSelect), _) => pointer.operands().split_off(1),
            (Some(Opcode::LLVMPHI), _) => pointer.operands(),
            (_, Some((function, number))) => {
                Value::from(function).users().iter().map(|call| call.operand(number)).collect()
            }
            _ => Vec::new(),
        }
    }

    fn find_nullable(&mut self) {
        let mut open = self.pointers.clone();
        open.retain(|&pointer| Self::sources(pointer).into_iter().any(is_no_address));
        while let Some(pointer) = open.pop() {
            if self.nullable.insert(pointer) {
                for user in pointer.users() {
                    let callee = user.callee();
                    let arguments =
                        self.roots[1..].iter().filter(|&&root| function_of(root) == callee);
                    open.extend(arguments.chain(self.members.get(&user)));
                }
            }
        }
    }

    /// A use in which the object's address meets another, or a callee gets a pointer into it.
    fn find_mixture(&self, any: Analyses<'c>) -> Option<Value<'c>> {
        let is_ours = |value: Value<'c>| self.contains(value) || is_no_address(value);
        for &pointer in &self.pointers {
            if pointer.argument().is_none() && !Self::sources(pointer).into_iter().all(is_ours) {
                return Some(pointer);
            }
        }
        for &root in &self.roots[1..] {
            let (callee, number) = root.argument()?;
            // One of a callee's roots stands for all of them, so none may be null beside another.
            let is_alone =
                self.roots.iter().filter(|&&each| function_of(each) == Some(callee)).count() == 1;
            let is_passed_well = |call: &Value<'c>| {
                self.calls.contains(call)
                    && self.is_start(call.operand(number))
                    && (is_alone || !self.is_nullable(root))
            };
            let mut calls = Value::from(callee).users().into_iter();
            if let Some(call) = calls.find(|call| !is_passed_well(call)) {
                return Some(call);
            }
        }
        // The old pointers are still computed after shrinking, from the new start. So their
        // differences stay, and with 64 bits, where they cannot wrap, their order does too.
        let is_own_integer = |value: Value<'c>| {
            value.opcode() == Some(Opcode::LLVMPtrToInt) && self.contains(value.operand(0))
        };
        let is_harmless = |user: &Value<'c>| match user.opcode() {
            Some(Opcode::LLVMICmp) => {
                let is_equality =
                    matches!(user.predicate(), Some(Predicate::LLVMIntEQ | Predicate::LLVMIntNE));
                user.operands().into_iter().all(is_ours)
                    && (is_equality || any.pointer_bits() == 64)
            }
            Some(Opcode::LLVMPtrToInt) => user.users().into_iter().all(|each| {
                each.opcode() == Some(Opcode::LLVMSub)
                    && each.block().is_some()
                    && each.operands().into_iter().all(is_own_integer)
            }),
            _ => true,
        };
        self.pointers.iter().flat_map(|pointer| pointer.users()).find(|user| !is_harmless(user))
    }

    /// True if a pointer is the object's start, or null.
    fn is_start(&self, pointer: Value<'c>) -> bool {
        let (mut open, mut seen) = (vec![pointer], HashSet::from([pointer]));
        while let Some(pointer) = open.pop() {
            match pointer.opcode() {
                _ if self.roots.contains(&pointer) || pointer.is_null() => {}
                Some(Opcode::LLVMPHI | Opcode::LLVMSelect) if self.contains(pointer) => {
                    open.extend(
                        Self::sources(pointer).into_iter().filter(|&each| seen.insert(each)),
                    );
                }
                _ => return false,
            }
        }
        true
    }
}

/// True for null, `undef` and `poison`, through which no access is defined.
pub(super) fn is_no_address(pointer: Value) -> bool {
    pointer.is_constant() && (pointer.is_null() || pointer.is_undefined())
}

/// An argument that gets the pointer itself, not a copy of what it points to.
fn plain_argument(function: FunctionValue<'_>, number: usize) -> Option<Value<'_>> {
    const SPECIAL: [&str; 8] =
        ["byval", "sret", "inalloca", "preallocated", "byref", "returned", "swifterror", "nest"];
    let argument = function.get_nth_param(number as u32)?;
    let has = |name| {
        let kind = Attribute::get_named_enum_kind_id(name);
        function.get_enum_attribute(AttributeLoc::Param(number as u32), kind).is_some()
    };
    (!SPECIAL.into_iter().any(has)).then(|| argument.into())
}
