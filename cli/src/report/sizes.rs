//! From the values given with `--at` to those of a model's parameters.

use itertools::Itertools;
use polypack_model::dump::{NestRecord, PlanRecord, RewriteRecord};
use polypack_model::{Expr, Variable};
use polypack_presburger::Int;

/// The names that must be given for a nest and its rewrites.
pub fn names(record: &NestRecord) -> Vec<&str> {
    let of_rewrites = record.rewrites.iter().flat_map(|rewrite| &rewrite.parameters);
    let of_plan = record.plan.iter().flat_map(|plan| &plan.nest.parameters);
    let all =
        record.parameters.iter().chain(of_rewrites).chain(of_plan).filter(|name| !name.is_empty());
    all.flat_map(|name| Sizes { record, given: &[] }.value(name, record.derived.len()).err())
        .flatten()
        .collect()
}

pub struct Sizes<'s, 'g> {
    pub record: &'s NestRecord,
    pub given: &'g [(String, Int)],
}

impl<'s> Sizes<'s, '_> {
    /// The nest's parameters, or what to tell the user.
    pub fn of_nest(&self) -> Result<Vec<Int>, String> {
        let names = &self.record.parameters;
        self.values(names, &Vec::from_iter(0..names.len()), self.record.derived.len())
            .map_err(request)
    }

    pub fn of_plan(&self, plan: &'s PlanRecord) -> Result<Vec<Int>, String> {
        let names = &plan.nest.parameters;
        self.values(names, &Vec::from_iter(0..names.len()), self.record.derived.len())
            .map_err(request)
    }

    /// A rewrite's parameters; zero for those that it does not use.
    pub fn of_rewrite(&self, rewrite: &'s RewriteRecord) -> Result<Vec<Int>, String> {
        let moves = rewrite.copies.iter().flat_map(|copy| &copy.moves);
        let indices = moves.flat_map(|each| each.outline.iter().chain([&each.index]));
        let used = indices.flat_map(Expr::mentions).chain(rewrite.applies.mentions());
        let used = used.filter_map(Variable::parameter).collect_vec();
        self.values(&rewrite.parameters, &used, self.record.derived.len()).map_err(request)
    }

    /// The values of the `used` names, and zero for the others; or else the names that must be
    /// given. Only the first `definitions` derived sizes are looked at, so that none can depend on
    /// itself.
    fn values(
        &self,
        names: &'s [String],
        used: &[usize],
        definitions: usize,
    ) -> Result<Vec<Int>, Vec<&'s str>> {
        let value = |(at, name): (usize, &'s String)| {
            if used.contains(&at) { self.value(name, definitions) } else { Ok(Int::ZERO) }
        };
        let (values, missing): (Vec<_>, Vec<_>) =
            names.iter().enumerate().map(value).partition_result();
        if missing.is_empty() {
            Ok(values)
        } else {
            Err(missing.concat().into_iter().unique().collect())
        }
    }

    fn value(&self, name: &'s str, definitions: usize) -> Result<Int, Vec<&'s str>> {
        match self.record.derived[..definitions].iter().find_position(|each| each.name == name) {
            Some((at, derived)) => {
                let operands = self.values(&derived.parameters, &derived.value.parameters(), at)?;
                Ok(derived.value.at(&operands, &[]))
            }
            None => self
                .given
                .iter()
                .find(|each| each.0 == name)
                .map(|each| each.1.clone())
                .ok_or(vec![name]),
        }
    }
}

fn request(missing: Vec<&str>) -> String {
    if missing.contains(&"") {
        return "it depends on a size in another function".into();
    }
    let example = missing.iter().map(|name| format!("{name}=...")).join(",");
    format!("it depends on {}; give --at {example}", missing.join(", "))
}
