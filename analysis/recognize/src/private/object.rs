//! The objects that may be private: globals, locals and heap blocks.

use polypack_bridge::inkwell::module::Linkage;
use polypack_bridge::inkwell::values::{FunctionValue, GlobalValue};
use polypack_bridge::{Analyses, Opcode, Value, instructions};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Storage {
    Global,
    Stack,
    /// From `malloc` or `operator new`, whose one argument is the size.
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
        let is_plain = |global: &GlobalValue| {
            is_local(global.get_linkage())
                && Value::from(*global).is_pointer()
                && !global.is_thread_local()
                && !global.is_externally_initialized()
                && global.get_section().is_none()
                && !Value::from(*global).is_variable_with_attributes()
                && global.get_comdat().is_none()
        };
        let object = |global: GlobalValue<'c>| {
            Value::from(global).element_type()?.try_basic()?;
            let contents = global.get_initializer()?;
            (contents.is_array_value() || contents.is_struct_value()).then(|| Object {
                value: global.into(),
                storage: Storage::Global,
                unit_bytes: Value::from(contents).bytes_in_array(analyses),
            })
        };
        analyses.module.get_globals().filter(is_plain).filter_map(object).collect()
    }

    /// The objects that a function allocates.
    pub fn allocated_in(analyses: Analyses<'c>) -> Vec<Object<'c>> {
        let object = |value: Value<'c>| {
            let (storage, unit_bytes) = match value.opcode()? {
                Opcode::LLVMAlloca => {
                    (Storage::Stack, analyses.allocated_bytes(value.element_type()?.try_basic()?))
                }
                _ => match library_function(analyses, value).as_str() {
                    "malloc" | "_Znam" | "_Znaj" | "_Znwm" | "_Znwj" => (Storage::Heap, 1),
                    "calloc" => (Storage::ZeroedHeap, 1),
                    _ => return None,
                },
            };
            (unit_bytes > 0).then_some(Object { value, storage, unit_bytes })
        };
        let all = analyses.function.get_basic_block_iter().flat_map(instructions);
        all.filter(|value| value.is_pointer()).filter_map(object).collect()
    }

    pub fn is_on_heap(&self) -> bool {
        matches!(self.storage, Storage::Heap | Storage::ZeroedHeap)
    }

    /// The operands that give the size, without the tests by which `new[]` asks for a failure.
    pub fn factors(&self) -> Vec<Value<'c>> {
        let count = match self.storage {
            Storage::Global => 0,
            Storage::Stack | Storage::Heap => 1,
            Storage::ZeroedHeap => 2,
        };
        let operands = self.value.operands().into_iter().take(count);
        match self.storage {
            Storage::Heap => operands.map(unless_overflowed).collect(),
            _ => operands.collect(),
        }
    }

    pub fn constant_bytes(&self) -> Option<u64> {
        self.factors().iter().try_fold(self.unit_bytes, |bytes, factor| {
            bytes.checked_mul(u64::try_from(factor.constant()?).ok()?)
        })
    }

    /// The alignment that its start is known to have.
    pub fn alignment(&self) -> u64 {
        match (self.value.global_variable(), self.storage) {
            (Some(global), _) => global.get_alignment().max(1).into(),
            (None, Storage::Stack) => self.value.instruction().get_alignment().map_or(1, u64::from),
            _ => 8,
        }
    }

    pub fn name(&self) -> String {
        let name = crate::atoms::name_of(self.value)
            .filter(|name| !name.starts_with("call") && !name.starts_with("__"));
        name.unwrap_or_else(|| if self.is_on_heap() { "heap block" } else { "local array" }.into())
    }
}

/// The `size` in `overflowed ? -1 : size` and in `max(size, -1)`; any other value as it is.
pub fn unless_overflowed(size: Value<'_>) -> Value<'_> {
    let alternatives = match size.opcode() {
        Some(Opcode::LLVMSelect) => [size.operand(1), size.operand(2)],
        _ if intrinsic_name(size) == "smax" => [size.operand(0), size.operand(1)],
        _ => return size,
    };
    match alternatives.map(Value::constant) {
        [Some(-1), _] => alternatives[1],
        [_, Some(-1)] => alternatives[0],
        _ => size,
    }
}

/// The standard library function that a call goes to, unless this module defines it.
pub fn library_function<'c>(any: Analyses<'c>, call: Value<'c>) -> String {
    match (call.callee(), function_of(call)) {
        (Some(callee), Some(caller)) if callee.get_first_basic_block().is_none() => {
            any.of(caller).library_callee(call)
        }
        _ => String::new(),
    }
}

/// As in `memset` or `umul.with.overflow`, without the types; empty for any other value.
pub fn intrinsic_name(call: Value) -> String {
    let Some(callee) = call.callee() else { return String::new() };
    let name = callee.get_name().to_string_lossy();
    let words = name.strip_prefix("llvm.").unwrap_or_default().split('.');
    let words = words.take_while(|word| !word.contains(|letter: char| letter.is_ascii_digit()));
    words.collect::<Vec<_>>().join(".")
}

/// The function of an instruction or an argument.
pub fn function_of(value: Value<'_>) -> Option<FunctionValue<'_>> {
    match value.block() {
        Some(block) => block.get_parent(),
        None => value.argument().map(|(function, _)| function),
    }
}

fn is_local(linkage: Linkage) -> bool {
    matches!(linkage, Linkage::Internal | Linkage::Private)
}

/// The calls of a function whose body is here, if nothing else can reach it.
pub fn all_calls(function: FunctionValue<'_>) -> Option<Vec<Value<'_>>> {
    const C_AND_FAST_CONVENTIONS: [u32; 2] = [0, 8];
    let is_plain = is_local(function.get_linkage())
        && function.get_first_basic_block().is_some()
        && !function.get_type().is_var_arg()
        && C_AND_FAST_CONVENTIONS.contains(&function.get_call_conventions());
    if !is_plain {
        return None;
    }
    let calls = Value::from(function).users();
    calls.iter().all(|call| call.only_calls(function) && !call.is_must_tail_call()).then_some(calls)
}
