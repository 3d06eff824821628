//! Why a reference misses, and what is or could be done about it.

use super::cells::bytes;
use super::data::{Counts, NestReport};
use super::study::Study;

/// What most of a reference's first-level misses are.
enum Cause {
    None,
    Cold,
    /// Its lines were evicted from the first `caches` caches. `is_strided` if it skips elements.
    Evicted {
        caches: usize,
        is_strided: bool,
    },
}

pub fn add(study: &Study, report: &mut NestReport) {
    let remark = report.plan.as_ref().map_or("", |plan| &plan.remark);
    for (each, access) in report.references.iter_mut().zip(&study.nest.accesses) {
        let Some(counts) = &each.before.caches else { continue };
        let array = &report.arrays[each.array];
        let step = study.nest.typically(&study.nest.step_bytes(access)).abs();
        let is_strided = step > i128::from(array.element_bytes).into();
        let stride = match is_strided {
            true => format!("each step moves {step} bytes on, and "),
            false => String::new(),
        };
        let cause = cause(counts, is_strided);
        each.why = match cause {
            Cause::None => "it always hits".into(),
            Cause::Cold => format!("{stride}it is the first to touch its lines"),
            Cause::Evicted { caches, .. } => {
                let size = bytes(study.machine.caches[caches - 1]);
                format!("{stride}more than {size} is touched before a line is used again")
            }
        };
        each.remedy = match cause {
            _ if array.is_rewritten => format!("polypack {}", array.remarks.join("; ")),
            Cause::None => String::new(),
            _ if !remark.is_empty() => format!("polypack {remark}"),
            _ if each
                .final_misses()
                .caches
                .as_ref()
                .is_some_and(|after| 2 * after.at(0) < counts.at(0)) =>
            {
                "the new layout of the other arrays leaves it more room".into()
            }
            _ if is_strided && !array.remarks.is_empty() => array.remarks.join("; "),
            Cause::Evicted { is_strided: true, .. } => {
                "if their dependences allow it, reorder the loops so that the innermost walks along rows".into()
            }
            Cause::Evicted { .. } => {
                "no layout helps; tiling or fusing the loops would bring its uses closer".into()
            }
            Cause::Cold if is_strided => {
                "storing the elements that it uses together would take fewer lines".into()
            }
            Cause::Cold => {
                "only touching less, or fusing with a nest that touches the same, would help".into()
            }
        };
    }
}

fn cause(counts: &Counts, is_strided: bool) -> Cause {
    match counts.capacity[0] {
        0 if counts.cold == 0 => Cause::None,
        first if first <= counts.cold => Cause::Cold,
        first => Cause::Evicted {
            caches: counts.capacity.partition_point(|&lost| 2 * lost > first),
            is_strided,
        },
    }
}
