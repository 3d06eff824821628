//! Shrinking: a private array is replaced by a smaller one, and its accesses follow.
//!
//! Where a condition on the parameters decides, it is evaluated once, when the array's life
//! starts. The functions that use the array get its result as an argument:
//!
//! ```text
//! a = malloc(4 * n * n);                fits = 1 <= n && n <= 46340 && ...;
//! ... a[i * n + j] ...          =>      a = malloc(fits ? 2 * n * n + 2 * n : 4 * n * n);
//!                                       ... a[i * n + j + (fits ? i * (i + 1) / 2 - i * n : 0)] ...
//! ```

mod addresses;
mod assertions;
mod frames;
mod mapped;
mod storage;
mod symbols;
mod unswitch;
mod window;

pub use assertions::check_footprints;
pub use storage::initial_value;

use crate::Built;
use crate::emit::Emitter;
use frames::Frame;
use itertools::Itertools;
use polypack_bridge::inkwell::values::{FunctionValue, IntValue, PointerValue};
use polypack_bridge::{
    Analyses, Block, Value, drop_promises, hide_from_debugger, remove_attribute,
};
use polypack_model::AccessId;
use polypack_plan::ShrinkPlan;
use polypack_recognize::{Object, PrivateModel, SymbolId, Usage, function_of};
use std::collections::HashMap;

/// The metadata on a shrunk object and its accesses, so that a later run leaves it alone.
pub const SHRUNK: &str = "polypack.shrunk";
/// What calls and arguments may claim about the old size or the old places.
const SIZE_CLAIMS: [&str; 3] = ["dereferenceable", "dereferenceable_or_null", "initializes"];

/// An object with all that is known of it.
#[derive(Clone, Copy)]
pub struct Private<'r, 'c> {
    pub object: &'r Object<'c>,
    pub usage: &'r Usage<'c>,
    pub model: &'r PrivateModel<'c>,
    pub plan: &'r ShrinkPlan,
}

struct Rewriter<'r, 'c> {
    any: Analyses<'c>,
    object: &'r Object<'c>,
    usage: &'r Usage<'c>,
    model: &'r PrivateModel<'c>,
    plan: &'r ShrinkPlan,
    /// For each function, by its entry block.
    frames: HashMap<Block<'c>, Frame<'c>>,
    /// The phis made so far, for counters and for choices.
    counters: HashMap<Block<'c>, IntValue<'c>>,
    choices: HashMap<SymbolId, IntValue<'c>>,
    /// The offsets that loops keep up to date by additions, each with an access that has it.
    stepped: Vec<(AccessId, IntValue<'c>)>,
    /// For a window that renews its rows, a variable with the newest, times the window's direction.
    frontier: Option<PointerValue<'c>>,
    kept: Option<mapped::Kept<'c>>,
}

/// Carries out a plan; `initial` is what [`initial_value`] gave. Returns the entry blocks of the
/// functions that changed. The functions themselves may have been replaced, that of `any` too.
///
/// It leaves some local variables for `mem2reg`, which could erase objects that are still to come.
pub fn shrink<'c>(
    any: Analyses<'c>,
    private: Private<'_, 'c>,
    initial: Option<Value<'c>>,
) -> Built<Vec<Block<'c>>> {
    let mut rewriter = Rewriter::new(any, private);
    let Private { usage, model, .. } = private;
    rewriter.kept = rewriter.keep_between_lives();
    rewriter.open_frames()?;
    rewriter.drop_claims();
    rewriter.new_frontier()?;
    rewriter.replace_storage(initial)?;
    rewriter.forget_analyses();

    let mut costly = Vec::new();
    for access in model.sites.indices() {
        costly
            .extend(rewriter.redirect(access)?.then_some(model.sites[access].address.instruction));
    }
    for &fill in &model.whole_fills {
        rewriter.resize(fill, 2)?;
    }
    for &release in &usage.sized_releases {
        rewriter.resize(release, 1)?;
    }
    rewriter.renew_rows()?;
    model.initial_fills.iter().for_each(|fill| fill.instruction().erase_from_basic_block());
    let conditions = rewriter.close_frames();
    for &(entry, applies) in &conditions {
        if let Some(applies) = applies {
            unswitch::unswitch(any.of(parent(entry)), &costly, applies)?;
        }
    }
    Ok(conditions.into_iter().map(|(entry, _)| entry).collect())
}

fn parent(block: Block<'_>) -> FunctionValue<'_> {
    block.get_parent().expect("the block is in a function")
}

fn entry_of(value: Value<'_>) -> Block<'_> {
    function_of(value).and_then(FunctionValue::get_first_basic_block).expect("it is in a function")
}

impl<'r, 'c> Rewriter<'r, 'c> {
    fn new(any: Analyses<'c>, Private { object, usage, model, plan }: Private<'r, 'c>) -> Self {
        let (frames, counters, choices, stepped) = Default::default();
        Rewriter {
            any,
            object,
            usage,
            model,
            plan,
            frames,
            counters,
            choices,
            stepped,
            frontier: None,
            kept: None,
        }
    }

    /// The functions that use the object or hand it on.
    fn functions(&self) -> Vec<FunctionValue<'c>> {
        let life = self
            .model
            .life
            .iter()
            .filter(|_| self.plan.condition.is_some() || self.plan.window.is_some());
        let in_life = life.flat_map(|life| {
            function_of(life.start).into_iter().chain(life.callees.iter().copied())
        });
        in_life.chain(self.usage.functions()).unique().collect()
    }

    fn start(&self) -> Value<'c> {
        self.model.life.as_ref().expect("the plan needs the start of the object's life").start
    }

    fn forget_analyses(&self) {
        self.frames.keys().for_each(|&entry| self.any.of(parent(entry)).run_passes(""));
    }

    /// An emitter before an instruction, with the parameters.
    fn emitter(&self, place: Value<'c>) -> Emitter<'c> {
        let mut emitter = Emitter::before(self.any.of(parent(entry_of(place))), place);
        emitter.parameters =
            self.frames.get(&entry_of(place)).map_or(Vec::new(), |frame| frame.parameters.clone());
        emitter
    }

    fn mark(&self, instruction: Value<'c>) {
        let context = self.any.module.get_context();
        let marked = instruction
            .instruction()
            .set_metadata(context.metadata_node(&[]), context.get_kind_id(SHRUNK));
        marked.expect("it is a node");
    }

    fn drop_claims(&self) {
        let callees =
            self.usage.roots.iter().filter_map(|root| Some(Value::from(root.argument()?.0)));
        let calls = self
            .usage
            .calls
            .iter()
            .chain(&self.model.whole_fills)
            .chain(&self.usage.sized_releases);
        let allocation = self.object.value.callee().map(|_| self.object.value);
        for (holder, claim) in
            calls.copied().chain(callees).chain(allocation).cartesian_product(SIZE_CLAIMS)
        {
            remove_attribute(holder, claim);
        }
    }

    /// The old pointers may still be computed, but they now lie outside the object. A debugger must
    /// not show the old shape over the new data either.
    fn disown(&self, pointers: &[Value<'c>]) {
        for &pointer in pointers {
            hide_from_debugger(pointer);
            if pointer.block().is_some() && pointer != self.object.value {
                drop_promises(pointer);
            }
        }
    }
}
