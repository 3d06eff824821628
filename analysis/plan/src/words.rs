//! Plans in words, for remarks and `print<polypack>`.

use crate::schedule::{Candidate, Cut, Sweep, Tiling};
use crate::{Chosen, Packed, Wanted};
use itertools::Itertools;
use polypack_counting::count;
use polypack_model::plan::{BoxLayout, Layout, Node};
use polypack_model::{ArrayId, Expr, LoopId, Memory, Nest};
use polypack_presburger::Budget;

/// A remark is one line, so it leaves out a size that takes more characters than this.
const LONGEST_FORMULA: usize = 60;

impl Chosen {
    /// What is left of each contracted array, as in `3 x (w - 2) elements`.
    pub fn show_contractions(&self) -> Vec<(ArrayId, String)> {
        let nest = &self.scop.nest;
        let of_array = |&(array, memory): &(ArrayId, Memory)| {
            let mut layouts = self.plan.buffers.iter().filter(|buffer| buffer.memory == memory);
            let Layout::Box(BoxLayout { floors, axes }) = &layouts.next()?.layout else {
                return None;
            };
            let names =
                Expr::variables(nest.parameters.len(), floors.dims() - nest.parameters.len());
            let sides = axes.iter().map(|axis| {
                let text = nest.show_expr(&Expr::of_affine(&axis.extent, floors, &names));
                if text.contains(' ') && axes.len() > 1 { format!("({text})") } else { text }
            });
            let sides = sides.collect_vec().join(" x ");
            Some((array, if axes.is_empty() { "one element".into() } else { sides + " elements" }))
        };
        self.contracted.iter().filter_map(of_array).collect()
    }

    /// Whether nests share a loop that they did not share in the program.
    pub fn is_fused(&self) -> bool {
        self.decisions.iter().any(|(_, each)| matches!(each, Candidate::Fusion(_)))
    }

    /// Whether it has tiles, and saves no memory traffic by fusion or a wavefront.
    pub fn is_only_tiled(&self) -> bool {
        let mut kinds = self.decisions.iter().map(|(_, each)| each);
        kinds.clone().any(|each| matches!(each, Candidate::Tiling(_)))
            && !kinds.any(|each| matches!(each, Candidate::Fusion(_) | Candidate::Wavefront(_)))
    }

    /// Whether several steps of a loop around some nests advance together.
    pub fn is_tiled_in_time(&self) -> bool {
        let holds_a_nest = |source: &LoopId| {
            let mut statements = self.scop.statements.iter();
            statements.any(|each| each.loops.iter().rev().skip(2).contains(source))
        };
        let mut decisions = self.decisions.iter();
        decisions
            .any(|(source, each)| matches!(each, Candidate::Wavefront(_)) && holds_a_nest(source))
    }

    /// Which loops are divided among threads; `None` if none is.
    pub fn show_threads(&self) -> Option<String> {
        let loops = self.plan.schedule.iter().flat_map(Node::threaded_loops);
        let lines = loops.filter_map(|each| Some(self.scop.nest.loops[each.source?].line));
        let lines = lines.filter(|&line| line > 0).sorted().dedup().collect_vec();
        let which = match lines[..] {
            [] => "a loop".into(),
            [line] => format!("the loop at line {line}"),
            _ => format!("the loops at lines {}", lines.iter().join(", ")),
        };
        let how =
            if self.wanted == Wanted::TileFronts { ", a wavefront of tiles at a time" } else { "" };
        self.threads.as_ref().map(|_| format!("divided {which} among threads{how}"))
    }

    /// Which loops moved, and why; `None` if none did.
    pub fn show_schedule(&self) -> Option<String> {
        let nest = &self.scop.nest;
        let clauses = self
            .decisions
            .iter()
            .map(|(source, candidate)| show_decision(nest, *source, candidate));
        let clauses = clauses.unique().collect_vec();
        (!clauses.is_empty())
            .then(|| format!("{}; estimated {:.1} times as fast", clauses.join("; "), self.gain))
    }
}

fn show_decision(nest: &Nest, source: LoopId, candidate: &Candidate) -> String {
    let name = |source: LoopId| match nest.loops[source].line {
        0 => "a loop".into(),
        line => format!("the loop at line {line}"),
    };
    match candidate {
        Candidate::Distribution => format!("distributed {}", name(source)),
        Candidate::Clipping => format!("turned the tests in {} into its bounds", name(source)),
        Candidate::Strips(count) => {
            format!("distributed {}, {count} iterations at a time", name(source))
        }
        Candidate::Wavefront(count) => {
            format!(
                "skewed the loops inside {}, so that {count} of its iterations advance together",
                name(source)
            )
        }
        Candidate::Fusion(Sweep::Rows(1)) => {
            format!("fused {} with the loops beside it", name(source))
        }
        Candidate::Fusion(Sweep::Rows(count)) => {
            format!("fused {} with the loops beside it, {count} rows at a time", name(source))
        }
        Candidate::Fusion(Sweep::Diagonals) => {
            format!("skewed {}, so that it runs along anti-diagonals", name(source))
        }
        Candidate::Tiling(Tiling { cuts, blocks, .. }) => {
            let cut = |&(source, cut): &(LoopId, Cut)| match cut {
                Cut::Rows(count) => {
                    format!("runs {count} iterations of {} side by side", name(source))
                }
                Cut::Lanes(vectors, lanes) => format!(
                    "runs {} iterations of {} in vector lanes",
                    vectors * lanes,
                    name(source)
                ),
                Cut::Sink(_) => {
                    format!("moved {} innermost, where it walks along rows", name(source))
                }
            };
            let mut blocks = blocks
                .iter()
                .map(|&(source, size)| format!("{size} iterations of {}", name(source)));
            let blocks = Some(blocks.join(" by ")).filter(|text| !text.is_empty());
            let blocks = blocks.map(|text| format!(", in cache tiles of {text}"));
            cuts.iter()
                .filter(|(_, cut)| *cut != Cut::Rows(1) || cuts.len() == 1)
                .map(cut)
                .join(" and ")
                + &blocks.unwrap_or_default()
        }
    }
}

impl Packed {
    /// The sentence of its remark.
    pub fn show(&self, nest: &Nest, budget: &Budget) -> String {
        let array = &nest.arrays[self.packing.array];
        let (verb, ending) = match (self.is_written, self.packing.is_mirror) {
            (true, true) => ("mirrored", "; stores go to both"),
            (true, false) => ("packed", ", and copied back"),
            (false, _) => ("packed", ""),
        };
        let size = match &self.layout.exact_size {
            Some(size) => nest.show_count(size, budget),
            None => count(&self.footprint, nest.parameters.len(), budget).and_then(|size| {
                Ok(format!("padded rows for {}", nest.show_count(&size, budget)?))
            }),
        };
        let size = size.ok().filter(|size| size.len() <= LONGEST_FORMULA);
        let size = size.map(|size| format!(": {size} elements of {} bytes", array.element_bytes));
        format!(
            "{verb} '{}' in the order of its loops{}{ending}",
            array.name,
            size.unwrap_or_default()
        )
    }
}
