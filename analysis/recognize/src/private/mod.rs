//! The model of a private array: a set of elements around each access, in all functions.
//!
//! It needs no model of the loops. Each address is read as a polynomial in symbols (`terms`), and
//! the symbols are bounded by their definitions (`definitions`), by the branches and calls that
//! lead to the access (`facts`), and by induction (`loops`, `invariants`). Whatever is not
//! understood is a symbol without bounds, which makes the set larger and never wrong.

mod accesses;
mod definitions;
mod facts;
mod formula;
mod invariants;
mod loops;
mod merges;
mod object;
mod proofs;
mod reach;
mod relevance;
mod scope;
mod subscripts;
mod symbols;
mod terms;
mod usage;

pub use object::{Object, Storage, all_calls, function_of};
pub use reach::RowEntry;
pub use scope::{Life, Repetition};
pub use symbols::{Symbol, SymbolId, View};
pub use usage::{Address, Usage};

use crate::model::distinct_names;
use accesses::{Access, element_bytes, find_fillers, initializing_stores};
use itertools::{Itertools, izip};
use polypack_bridge::inkwell::values::FunctionValue;
use polypack_bridge::{Analyses, Block, Opcode, Value, successors};
use polypack_counting::kernel::Polynomial;
use polypack_model::{
    AccessId, Contents, Filler, IndexVec, Refusal, Table, TableAccess, TableOperation,
};
use polypack_presburger::Budget;
use polypack_presburger::kernel::ZPolytope;
use relevance::Relevance;
use scope::Scope;
use std::collections::HashMap;
use subscripts::Shape;
use symbols::Evaluator;

const MOST_ACCESSES: usize = 400;
/// No system has smaller pages.
const PAGE_BYTES: u64 = 4096;

pub struct PrivateModel<'c> {
    pub table: Table,
    pub sites: IndexVec<AccessId, TableSite<'c>>,
    /// What the columns of the subscripts stand for, and how many loops lie around each's home.
    pub symbols: IndexVec<SymbolId, (Symbol<'c>, usize)>,
    /// Always there if the table has parameters, a timeline or initial fills.
    pub life: Option<Life<'c>>,
    /// The calls behind [`Table::whole_fills`].
    pub whole_fills: Vec<Value<'c>>,
    /// The stores and `memset`s that [`Table::contents`] stands for. They are not accesses.
    pub initial_fills: Vec<Value<'c>>,
    /// The value of each [`Filler::Element`].
    pub fillers: Vec<Value<'c>>,
    /// Why the table has fewer dimensions than it seems to.
    pub obstacle: Option<Refusal>,
}

pub struct TableSite<'c> {
    pub address: Address<'c>,
    /// The headers of the loops around it, outermost first.
    pub loops: Vec<Block<'c>>,
    /// Where [`Reach::row_entry`](polypack_model::Reach::row_entry) is.
    pub row_entry: Option<RowEntry<'c>>,
}

/// `may_edit` says which functions may be changed to hand a global's layout on. For a global with no
/// other life, `starts_afresh` is asked whether each call of its one function can count as one.
pub fn model_private<'c>(
    any: Analyses<'c>,
    object: &Object<'c>,
    usage: &Usage<'c>,
    may_edit: &dyn Fn(FunctionValue<'c>) -> bool,
    starts_afresh: &dyn Fn() -> bool,
    budget: &Budget,
) -> Result<PrivateModel<'c>, Refusal> {
    if let Some(escape) = usage.escape {
        return Err(Refusal::Escapes { line: escape.line() });
    }
    if usage.accesses.len() > MOST_ACCESSES {
        return Err(Refusal::TooLarge("accesses"));
    }
    let mut scope = Scope::of(any, object, usage, may_edit, false, budget)?;
    let is_lasting = scope.life.as_ref().is_some_and(|life| life.repetition == Repetition::Never);
    if !is_lasting && initial_contents(object) != Contents::Data && starts_afresh() {
        scope = Scope::of(any, object, usage, may_edit, true, budget)?;
    }
    let mut call_depths = HashMap::new();
    let mut places = usage.accesses.iter().filter_map(|each| scope.home(each.instruction));
    if !places.any(|at| {
        scope.loops_around(at).len() + scope.call_depth(at.function, &mut call_depths) > 0
    }) {
        return Err(Refusal::NotInLoops);
    }
    let read = |relevance: &Relevance<'c>| {
        read(Evaluator::new(any, &scope, usage, relevance, budget), object)
    };
    let with_parameters = || Relevance::of(&scope, object, usage, true, budget);
    if object.constant_bytes().is_none() {
        return read(&with_parameters()?);
    }
    // With a fixed size, a condition at run time is the second choice.
    let first = read(&Relevance::of(&scope, object, usage, false, budget)?);
    let gaps = |model: &Result<PrivateModel, Refusal>| match model {
        Ok(model) if model.obstacle.is_none() => {
            model.table.accesses.iter().filter(|each| each.reach.is_none()).count()
        }
        _ => usize::MAX,
    };
    let has_fallback = object.storage != Storage::Global
        || initial_contents(object) != Contents::Data && can_be_mapped(&scope, object, usage);
    if gaps(&first) == 0 || !has_fallback || matches!(first, Err(Refusal::Budget)) {
        return first;
    }
    let relevance = with_parameters()?;
    if relevance.parameters.is_empty() {
        return first;
    }
    let second = read(&relevance);
    if gaps(&second) < gaps(&first) { second } else { first }
}

/// True if a global can get pages of either size at the start of its one life. Leak checkers and garbage
/// collectors do not look into those, so it must hold no pointers.
fn can_be_mapped(scope: &Scope, object: &Object, usage: &Usage) -> bool {
    let owner = scope.start().map(|start| scope.flows[start.function].analyses);
    let stores_a_pointer = |access: &Address| {
        access.instruction.opcode() == Some(Opcode::LLVMStore)
            && access.instruction.operand(0).is_pointer()
    };
    scope.life.as_ref().is_some_and(|life| life.repetition != Repetition::Afresh)
        && owner.is_some_and(crate::can_map_pages)
        && object.alignment() <= PAGE_BYTES
        && !usage.accesses.iter().any(stores_a_pointer)
}

fn initial_contents(object: &Object) -> Contents {
    let initializer = object.value.global_variable().and_then(|global| global.get_initializer());
    match (object.storage, initializer) {
        (Storage::Stack | Storage::Heap, _) => Contents::Undefined,
        (_, Some(data)) if !Value::from(data).is_null() => Contents::Data,
        _ => Contents::Uniform(Filler::Byte(0)),
    }
}

fn read<'c>(
    mut evaluator: Evaluator<'_, 'c>,
    object: &Object<'c>,
) -> Result<PrivateModel<'c>, Refusal> {
    let scope = evaluator.scope;
    let bytes = size_of(&mut evaluator, object)?;
    let mut accesses = evaluator.accesses()?;
    let element_bytes = element_bytes(&accesses);
    let fillers = find_fillers(scope, &mut accesses, element_bytes, object.alignment());
    let mut contents = initial_contents(object);
    // A life that finds the contents of the last has nothing to initialize, and no times to compare.
    let inherits =
        scope.life.as_ref().is_some_and(|life| life.repetition == Repetition::WithContents);
    let (filler, initializing) = if inherits {
        (None, vec![false; accesses.len()])
    } else {
        initial_filler(scope, object, &accesses, contents)
    };

    let is_optional = |(access, initializing): (&Access, &bool)| {
        let is_load = access.operation == TableOperation::Load && contents != Contents::Data;
        *initializing
            || access.fills_whole(&bytes)
            || is_load && access.is_aligned_element(element_bytes, object.alignment())
    };
    let optional = accesses.iter().zip(&initializing).map(is_optional).collect_vec();
    let Shape { extents, accesses: indexed, obstacle } =
        evaluator.shape(&accesses, &optional, &bytes, element_bytes)?;

    // Stores that set only a row or a column stay, since a fill would do more work than they do.
    let is_wide = |(access, indexed, &initializing): (&Access, &Option<_>, &bool)| {
        let loops =
            access.depth + usize::from(matches!(access.operation, TableOperation::Memset(_)));
        initializing && (indexed.is_none() || loops >= extents.len())
    };
    let absorbs = izip!(&accesses, &indexed, &initializing).any(is_wide);
    if let Some(filler) = filler.filter(|_| absorbs) {
        contents = Contents::Uniform(filler);
    }
    let (mut initial_fills, mut whole_fills, mut kept) = (Vec::new(), Vec::new(), Vec::new());
    for (access, indexed, initializing) in izip!(accesses, indexed, initializing) {
        if absorbs && initializing {
            initial_fills.push(access.address.instruction);
        } else if access.fills_whole(&bytes) {
            whole_fills.push(access);
        } else {
            kept.push((access, indexed));
        }
    }

    let owner = scope.start().map(|start| start.function);
    let has_timeline = !inherits
        && whole_fills.is_empty()
        && kept.iter().all(|(access, _)| Some(access.place.function) == owner);
    let (mut accesses, mut sites, mut found) = (IndexVec::new(), IndexVec::new(), HashMap::new());
    for (access, indexed) in kept {
        let mut reach =
            indexed.map(|each| evaluator.reach(&access, each, &extents, &mut found)).transpose()?;
        let mut row_entry = None;
        if let Some(reach) = reach.as_mut().filter(|_| has_timeline && extents.len() > 1) {
            (row_entry, reach.row_entry) =
                evaluator.row_entry(&access, &reach.subscripts[0], &mut found)?.unzip();
        }
        let flow = &scope.flows[access.place.function];
        let loops =
            scope.loops_around(access.place).iter().map(|&header| flow.blocks[header]).collect();
        accesses.push(TableAccess {
            operation: access.operation,
            line: access.line(),
            depth: access.depth,
            reach,
        });
        sites.push(TableSite { address: access.address, loops, row_entry });
    }

    let depth_of =
        |column| evaluator.home_of(column).map_or(0, |home| scope.loops_around(home).len());
    let symbols =
        evaluator.symbols.iter().cloned().zip((0..evaluator.symbols.len()).map(depth_of)).collect();
    let names = evaluator.relevance.parameters.iter().map(|&value| crate::atoms::name_of(value));
    let table = Table {
        parameters: distinct_names(names),
        context: ZPolytope::new(evaluator.parameters(), evaluator.known.context),
        tests: evaluator.known.tests,
        bytes,
        element_bytes,
        extents,
        contents,
        accesses,
        whole_fills: whole_fills.iter().map(|each| each.operation.filler()).collect(),
        has_timeline,
    };
    let whole_fills = whole_fills.iter().map(|each| each.address.instruction).collect();
    Ok(PrivateModel {
        table,
        sites,
        symbols,
        life: scope.life.clone(),
        whole_fills,
        initial_fills,
        fillers,
        obstacle,
    })
}

/// The object's size in the parameters.
fn size_of<'c>(
    evaluator: &mut Evaluator<'_, 'c>,
    object: &Object<'c>,
) -> Result<Polynomial, Refusal> {
    let mut bytes = Polynomial::constant(i128::from(object.unit_bytes));
    let Some(home) = evaluator.scope.home(object.value) else { return Ok(bytes) };
    // New code must be able to follow the allocation.
    if object.value.opcode() == Some(Opcode::LLVMInvoke) {
        let flow = &evaluator.scope.flows[home.function];
        let next =
            flow.number(successors(flow.blocks[home.block])[0]).map(|next| flow.blocks[next]);
        let mut branches = next.into_iter().flat_map(|next| Value::from_block(next).users());
        if !branches.all(|branch| branch == object.value) {
            return Err(Refusal::Unstructured);
        }
    }
    for factor in object.factors() {
        let factor = evaluator.size(factor, home)?.filter(|each| evaluator.is_in_parameters(each));
        bytes = bytes.times(&factor.ok_or(Refusal::UnknownShape)?, evaluator.budget)?;
    }
    Ok(bytes)
}

/// The filler of the object's deepest initializing store, and which accesses initialize with it.
fn initial_filler<'c>(
    scope: &Scope<'c>,
    object: &Object,
    accesses: &[Access<'c>],
    contents: Contents,
) -> (Option<Filler>, Vec<bool>) {
    let fillers = accesses.iter().filter_map(|each| each.operation.filler()).unique();
    let possible = fillers.filter(|&filler| match contents {
        Contents::Undefined => object.storage != Storage::Global,
        _ => contents == Contents::Uniform(filler),
    });
    let groups =
        possible.take(4).map(|filler| (Some(filler), initializing_stores(scope, accesses, filler)));
    let depth = |members: &[bool]| {
        accesses
            .iter()
            .zip(members)
            .filter(|(_, member)| **member)
            .map(|(each, _)| each.depth)
            .max()
    };
    groups.max_by_key(|(_, members)| depth(members)).unwrap_or((None, vec![false; accesses.len()]))
}
