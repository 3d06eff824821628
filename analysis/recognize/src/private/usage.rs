//! Objects that may be private, and all the uses of their addresses.

use crate::memory::intrinsic;
use itertools::Itertools;
use polypack_bridge::inkwell::module::Linkage;
use polypack_bridge::inkwell::values::FunctionValue;
use polypack_bridge::{Analyses, Opcode, Value, instructions};
use std::collections::HashSet;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Storage {
    Global,
    Stack,
    /// From `malloc` or `new[]`, whose one argument is the size.
    Heap,
    /// From `calloc`.
    ZeroedHeap,
}

#[derive(Clone, Copy)]
pub struct Object<'c> {
    pub value: Value<'c>,
    pub storage: Storage,
    /// The size is this times the factors.
    pub unit_bytes: u64,
}

impl<'c> Object<'c> {
    /// The arrays and structs that only this module can name.
    pub fn globals(analyses: Analyses<'c>) -> Vec<Object<'c>> {
        let plain = analyses.module.get_globals().filter(|global| {
            is_local(global.get_linkage())
                && !global.is_thread_local()
                && !global.is_externally_initialized()
                && global.get_section().is_none()
                && global.get_comdat().is_none()
        });
        let object = |global: polypack_bridge::inkwell::values::GlobalValue<'c>| {
            Value::from(global).element_type()?.try_basic()?;
            let contents = global
                .get_initializer()
                .filter(|contents| contents.is_array_value() || contents.is_struct_value())?;
            Some(Object {
                value: global.into(),
                storage: Storage::Global,
                unit_bytes: analyses.allocated_bytes(contents.get_type()),
            })
        };
        plain.filter(|global| Value::from(*global).is_pointer()).filter_map(object).collect()
    }

    /// The objects that a function allocates.
    pub fn allocated_in(analyses: Analyses<'c>) -> Vec<Object<'c>> {
        let object = |value: Value<'c>| {
            let (storage, unit_bytes) = match value.opcode()? {
                Opcode::LLVMAlloca => {
                    (Storage::Stack, analyses.allocated_bytes(value.element_type()?.try_basic()?))
                }
                Opcode::LLVMCall | Opcode::LLVMInvoke => {
                    match analyses.library_callee(value).as_str() {
                        "malloc" | "_Znam" | "_Znaj" => (Storage::Heap, 1),
                        "calloc" => (Storage::ZeroedHeap, 1),
                        _ => return None,
                    }
                }
                _ => return None,
            };
            Some(Object { value, storage, unit_bytes })
        };
        let pointers = analyses
            .function
            .get_basic_block_iter()
            .flat_map(instructions)
            .filter(|value| value.is_pointer());
        pointers.filter_map(object).collect()
    }

    pub fn factors(&self) -> Vec<Value<'c>> {
        let count = match self.storage {
            Storage::Global => 0,
            Storage::Stack | Storage::Heap => 1,
            Storage::ZeroedHeap => 2,
        };
        self.value
            .operands()
            .into_iter()
            .take(count)
            .map(|size| unless_overflowed(size).unwrap_or(size))
            .collect()
    }

    pub fn constant_bytes(&self) -> Option<u64> {
        self.factors().iter().try_fold(self.unit_bytes, |bytes, factor| {
            bytes.checked_mul(u64::try_from(factor.constant()?).ok()?)
        })
    }

    /// The function that allocates it.
    pub fn owner(&self) -> Option<FunctionValue<'c>> {
        function_of(self.value)
    }

    pub fn name(&self) -> String {
        let name = crate::atoms::name_of(self.value).filter(|name| !name.starts_with("call"));
        name.unwrap_or_else(|| {
            if self.storage == Storage::Stack { "local array" } else { "heap block" }.into()
        })
    }
}

#[derive(Default)]
pub struct Usage<'c> {
    /// The object, and the arguments that always point to its start.
    pub roots: Vec<Value<'c>>,
    /// The roots, and every pointer computed from them.
    pub pointers: Vec<Value<'c>>,
    /// Loads, stores, `memset` and `memcpy`.
    pub accesses: Vec<Value<'c>>,
    /// The calls that pass a root on.
    pub calls: Vec<Value<'c>>,
    pub lifetime_markers: Vec<Value<'c>>,
    /// The first use through which more may be done than can be seen.
    pub escape: Option<Value<'c>>,
}

impl<'c> Usage<'c> {
    pub fn of(object: &Object<'c>, analyses: Analyses<'c>) -> Usage<'c> {
        let mut usage =
            Usage { roots: vec![object.value], pointers: vec![object.value], ..Usage::default() };
        let mut seen = HashSet::from([object.value]);
        let mut visited = 0;
        while let Some(&pointer) = usage.pointers.get(visited) {
            visited += 1;
            for user in pointer.users().into_iter().unique() {
                match usage.follow(object, pointer, user, analyses) {
                    Some(more) => {
                        usage.pointers.extend(more.into_iter().filter(|&next| seen.insert(next)))
                    }
                    None => usage.escape = usage.escape.or(Some(user)),
                }
            }
        }
        for &root in &usage.roots[1..] {
            let (callee, number) = root.argument().expect("the other roots are arguments");
            let passes_a_root = |call: &Value<'c>| {
                usage.calls.contains(call) && usage.roots.contains(&call.operand(number))
            };
            usage.escape = usage
                .escape
                .or(Value::from(callee).users().into_iter().find(|call| !passes_a_root(call)));
        }
        usage.accesses = usage.accesses.into_iter().unique().collect();
        usage
    }

    /// Records a use, and gives the pointers that it makes; `None` if it lets the address escape.
    fn follow(
        &mut self,
        object: &Object<'c>,
        pointer: Value<'c>,
        user: Value<'c>,
        analyses: Analyses<'c>,
    ) -> Option<Vec<Value<'c>>> {
        use Opcode::*;
        let (is_root, is_heap) = (
            self.roots.contains(&pointer),
            matches!(object.storage, Storage::Heap | Storage::ZeroedHeap),
        );
        match user.opcode()? {
            LLVMGetElementPtr | LLVMPHI | LLVMSelect => {
                return user.is_pointer().then(|| vec![user]);
            }
            LLVMLoad => self.accesses.push(user),
            LLVMStore if user.operand(0) != pointer => self.accesses.push(user),
            LLVMICmp
                if is_root
                    && is_heap
                    && user.operands().iter().any(|operand| operand.is_null()) => {}
            LLVMCall | LLVMInvoke => match intrinsic(user).as_str() {
                "memset" | "memcpy" => self.accesses.push(user),
                "lifetime" if pointer == object.value => self.lifetime_markers.push(user),
                _ if !is_root => return None,
                _ if is_heap
                    && matches!(
                        analyses.of(function_of(user)?).library_callee(user).as_str(),
                        "free" | "_ZdaPv"
                    ) => {}
                _ => {
                    let callee = user.callee().filter(|&callee| {
                        is_transparent(callee) && Some(callee) != object.owner()
                    })?;
                    let operands = user.operands();
                    (operands.len()
                        == callee.count_params() as usize
                            + 1
                            + 2 * usize::from(user.opcode() == Some(LLVMInvoke)))
                    .then_some(())?;
                    let passed = operands.iter().positions(|&operand| operand == pointer);
                    let arguments: Vec<Value> = passed
                        .map(|number| plain_argument(callee, number))
                        .collect::<Option<_>>()?;
                    self.roots = self.roots.iter().chain(&arguments).copied().unique().collect();
                    self.calls.push(user);
                    return Some(arguments);
                }
            },
            _ => return None,
        }
        Some(Vec::new())
    }

    /// The functions that access the object or pass it on, its owner first.
    pub fn functions(&self) -> Vec<FunctionValue<'c>> {
        self.roots
            .iter()
            .chain(&self.accesses)
            .filter_map(|&value| function_of(value))
            .unique()
            .collect()
    }
}

/// The size in `overflowed ? -1 : size`, which is how `new[]` asks for a failure.
pub fn unless_overflowed(size: Value<'_>) -> Option<Value<'_>> {
    (size.opcode() == Some(Opcode::LLVMSelect) && size.operand(1).constant() == Some(-1))
        .then(|| size.operand(2))
}

pub fn function_of(value: Value<'_>) -> Option<FunctionValue<'_>> {
    value.block().map_or(value.argument().map(|(function, _)| function), |block| block.get_parent())
}

fn is_local(linkage: Linkage) -> bool {
    matches!(linkage, Linkage::Internal | Linkage::Private)
}

/// Whether the function's body is here, and only this module can call it.
pub fn is_transparent(function: FunctionValue) -> bool {
    is_local(function.get_linkage())
        && function.get_first_basic_block().is_some()
        && !function.get_type().is_var_arg()
}

/// An argument that gets the pointer itself, not a copy of what it points to.
fn plain_argument(function: FunctionValue<'_>, number: usize) -> Option<Value<'_>> {
    use polypack_bridge::inkwell::attributes::{Attribute, AttributeLoc};
    let has = |name| {
        function
            .get_enum_attribute(
                AttributeLoc::Param(number as u32),
                Attribute::get_named_enum_kind_id(name),
            )
            .is_some()
    };
    let is_special =
        ["byval", "sret", "inalloca", "preallocated", "byref", "returned"].into_iter().any(has);
    function.get_nth_param(number as u32).filter(|_| !is_special).map(Value::from)
}
