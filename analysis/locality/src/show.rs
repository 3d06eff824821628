//! Models and plans in words and isl notation, for remarks and `print<polypack>`.

use crate::{Access, Copy, Direction, Expr, Layout, Nest, Test, Trace, Unit};
use itertools::Itertools;
use polypack_counting::kernel::{Polynomial, show_polynomial};
use polypack_counting::{Format, Piecewise, count};
use polypack_presburger::kernel::{Affine, Floors, Printer, join_terms};
use polypack_presburger::{Budget, Result, Set, Space};

impl Nest {
    pub fn numbered(&self, stem: &str, count: usize) -> Vec<String> {
        let unique = |mut name: String| {
            while self.parameters.contains(&name) {
                name.push('\'');
            }
            name
        };
        (0..count).map(|index| unique(format!("{stem}{index}"))).collect()
    }

    /// The names of the parameters, then of so many counters.
    pub fn names(&self, counters: usize) -> Vec<String> {
        [self.parameters.clone(), self.numbered("i", counters)].concat()
    }

    pub fn show_context(&self) -> String {
        Some(Space::show_condition(&self.parameters, std::slice::from_ref(&self.context)))
            .filter(|text| !text.is_empty())
            .unwrap_or("true".into())
    }

    /// As in `read b[i2, i1] : 0 <= i1 < n and ...`.
    pub fn show_access(&self, access: &Access, budget: &Budget) -> Result<String> {
        let names = self.names(access.loops.len());
        let mut pieces = Vec::new();
        for branch in access.element.branches() {
            let printer = Printer { names: &names, floors: &branch.domain.floors };
            let subscripts = branch.values.iter().map(|value| printer.affine(value)).join(", ");
            let condition = Space::show_condition(
                &names,
                &[branch.domain.gist(&self.context_in(names.len()), budget)?],
            );
            pieces.push(format!(
                "{}[{subscripts}]{}{condition}",
                self.arrays[access.array].name,
                if condition.is_empty() { "" } else { " : " }
            ));
        }
        let verb = [["may read", "may write"], ["read", "write"]][usize::from(access.sure)]
            [usize::from(access.writes)];
        Ok(format!("{verb} {}", pieces.join("; ")))
    }

    /// As in `read b[i2, i1]`, by its most general branch.
    pub fn show_reference(&self, access: &Access) -> String {
        let names = self.names(access.loops.len());
        let branches = access.element.branches().iter();
        let subscripts =
            branches.min_by_key(|branch| branch.domain.system.equalities.len()).map(|branch| {
                let printer = Printer { names: &names, floors: &branch.domain.floors };
                branch.values.iter().map(|value| printer.affine(value)).join(", ")
            });
        let verb = if access.writes { "write" } else { "read" };
        format!("{verb} {}[{}]", self.arrays[access.array].name, subscripts.unwrap_or_default())
    }

    pub fn show_strides(&self, array: usize) -> String {
        let show = |stride| self.show_expr(&Expr::of_parameters(stride, self.parameters.len()));
        self.arrays[array].strides.iter().map(show).join(", ")
    }

    /// The number of elements that are touched in an array.
    pub fn show_footprint(&self, array: usize, budget: &Budget) -> Result<String> {
        self.show_count(&self.count_elements(array, &self.accesses_to(array), budget)?, budget)
    }

    /// `[x0, x1] -> number of accesses`.
    pub fn show_uses(&self, array: usize, budget: &Budget) -> Result<String> {
        let subscripts = self.numbered("x", self.arrays[array].strides.len());
        let uses = self.uses(array, budget)?;
        let uses = uses.gist(&self.context_in(uses.dims()), budget)?;
        let text = bare(&uses, [&self.parameters[..], &subscripts].concat(), budget)?;
        Ok(format!("[{}] -> {text}", subscripts.join(", ")))
    }

    /// A function of the parameters and counters, as simple as it can be on `domain`.
    pub fn show_on(&self, function: &Piecewise, domain: &Set, budget: &Budget) -> Result<String> {
        let simpler = function.gist(&domain.envelope(budget)?, budget)?;
        bare(&simpler, self.names(function.dims() - self.parameters.len()), budget)
    }

    /// A function of the parameters and perhaps of counters, as simple as the context allows.
    pub fn show_count(&self, function: &Piecewise, budget: &Budget) -> Result<String> {
        let simpler = function.gist(&self.context_in(function.dims()), budget)?;
        bare(&simpler, self.names(function.dims() - self.parameters.len()), budget)
    }

    /// An access's forward reuse distance, and its lower bound where the region has no reuse.
    pub fn show_reuse(&self, access: usize, unit: Unit, budget: &Budget) -> Result<String> {
        let trace = Trace::of(self, unit, Direction::Forward, budget);
        let (reuse, domain) = (trace.reuse(access)?, self.accesses[access].domain());
        let show = |function: &Piecewise, within: &Set| self.show_on(function, within, budget);
        let (reused, mut parts) = (reuse.partner.domain(), Vec::new());
        if !reused.pieces().is_empty() {
            parts.push(show(&reuse.distance, &reused)?);
        }
        let never = domain.subtract(&reused, budget)?;
        if !never.pieces().is_empty() {
            parts.push(format!(
                "for a last use, at least {}",
                show(&trace.until_the_end(access, &reuse)?, &never)?
            ));
        }
        Ok(parts.join("; "))
    }

    /// `[x0, x1] -> index`.
    pub fn show_layout(&self, layout: &Layout, budget: &Budget) -> Result<String> {
        let subscripts =
            self.numbered("x", layout.rank.dims() - self.parameters.len() - layout.terms.len());
        let terms = self.numbered("t", layout.terms.len());
        let rank =
            bare(&layout.rank, [&self.parameters[..], &subscripts, &terms].concat(), budget)?;
        let definitions = terms
            .iter()
            .zip(&layout.terms)
            .map(|(name, term)| format!(", {name} = {}", self.show_expr(term)))
            .join("");
        Ok(format!(
            "[{}] -> {rank}{}",
            subscripts.join(", "),
            definitions.replacen(",", " where", 1)
        ))
    }

    /// The sentence of the remark for a copy.
    pub fn show_copy(&self, copy: &Copy, budget: &Budget) -> String {
        let array = &self.arrays[copy.array];
        let is_written =
            copy.redirects.iter().any(|redirect| self.accesses[redirect.access].writes);
        let (verb, ending) = match (is_written, copy.is_mirror) {
            (true, true) => ("mirrored", "; stores go to both"),
            (true, false) => ("packed", ", and copied back"),
            (false, _) => ("packed", ""),
        };
        let size = match &copy.layout.exact_size {
            Some(size) => self.show_count(size, budget),
            None => count(&copy.footprint, self.parameters.len(), budget).and_then(|size| {
                Ok(format!("padded rows for {}", self.show_count(&size, budget)?))
            }),
        };
        let size = size.map(|size| format!(": {size} elements of {} bytes", array.element_bytes));
        format!(
            "{verb} '{}' in the order of its loops{}{ending}",
            array.name,
            size.unwrap_or_default()
        )
    }

    fn show_expr(&self, expr: &Expr) -> String {
        let all = |parts: &[Expr]| parts.iter().map(|part| self.show_expr(part)).collect_vec();
        let operand = |part: &Expr| {
            if matches!(part, Expr::Sum(_)) {
                format!("({})", self.show_expr(part))
            } else {
                self.show_expr(part)
            }
        };
        match expr {
            Expr::Constant(value) => value.to_string(),
            Expr::Variable(crate::Variable::Parameter(index)) => self.parameters[*index].clone(),
            Expr::Variable(crate::Variable::Counter(depth)) => {
                self.numbered("i", depth + 1).remove(*depth)
            }
            Expr::Sum(parts) => join_terms(all(parts).into_iter().rev()),
            Expr::Product(parts) => {
                let product = parts.iter().map(operand).join("*");
                product.strip_prefix("-1*").map_or(product.clone(), |rest| format!("-{rest}"))
            }
            Expr::Floor(inner, divisor) => format!("floor({}/{divisor})", operand(inner)),
            Expr::Exact(inner, divisor) => format!("{}/{divisor}", operand(inner)),
            Expr::Min(parts) => format!("min({})", all(parts).join(", ")),
            Expr::Max(parts) => format!("max({})", all(parts).join(", ")),
            Expr::Select(parts) => format!(
                "({} ? {} : {})",
                self.show_test(&parts.0),
                self.show_expr(&parts.1),
                self.show_expr(&parts.2)
            ),
        }
    }

    fn show_test(&self, test: &Test) -> String {
        match test {
            Test::AtLeastZero(value) => format!("{} >= 0", self.show_expr(value)),
            Test::Zero(value) => format!("{} = 0", self.show_expr(value)),
            Test::All(tests) if tests.is_empty() => "true".into(),
            Test::All(tests) => tests.iter().map(|test| self.show_test(test)).join(" and "),
            Test::Any(tests) => {
                format!("({})", tests.iter().map(|test| self.show_test(test)).join(" or "))
            }
        }
    }
}

impl crate::PrivateNest {
    /// As in `from 800 to 440 bytes`.
    pub fn show_plan(&self, plan: &crate::ShrinkPlan, budget: &Budget) -> Result<String> {
        let nest = &self.nest;
        let after = match &plan.parts[..] {
            [only @ crate::Part { layout: Layout { exact_size: Some(size), .. }, .. }]
                if self.shared > 0 =>
            {
                let wide = size.substitute(
                    nest.parameters.len(),
                    Affine::columns(0..self.shared),
                    budget,
                )?;
                let slot = Piecewise::everywhere(
                    Floors::new(wide.dims()),
                    Polynomial::constant(i128::from(only.slot_bytes)),
                );
                nest.show_count(&wide.multiply(&slot, budget)?, budget)?
            }
            _ => nest.show_expr(&plan.bytes),
        };
        let before = show_polynomial(&self.bytes, |column| nest.parameters[column].clone());
        Ok(format!(
            "from {before} to {after} bytes{}",
            if plan.is_reordered { ", in the order of its loops" } else { "" }
        ))
    }
}

/// A function without its list of arguments, and without braces if it has one piece everywhere.
fn bare(function: &Piecewise, names: Vec<String>, budget: &Budget) -> Result<String> {
    let text = function.show(&Space::new(names, Vec::new()), Format::Floors, budget)?;
    let pieces = &text[text.find('{').unwrap_or(0)..];
    Ok(if pieces.contains(':') { pieces } else { pieces.trim_matches(['{', '}', ' ']) }.into())
}
