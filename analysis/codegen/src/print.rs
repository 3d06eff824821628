//! A tree of loops as C, for `print<polypack>`.
//!
//! Loop variables are `i0`, `i1`, ... by depth. An access is its base and an offset in bytes, as in
//! `b[8*n*i2 + 64*i0]`, with the step between lanes after a colon.

use crate::{Action, Address, Base, Code, For, Run, Step, Style};
use itertools::Itertools;
use polypack_model::plan::Plan;
use polypack_model::{Expr, Scop, Term};

pub fn print(scop: &Scop, plan: &Plan, code: &Code) -> Vec<String> {
    let mut printer = Printer { scop, plan, lines: Vec::new(), indent: 0 };
    for (buffer, allocation) in code.buffers.iter_enumerated() {
        printer.line(format!(
            "char {}[{}];",
            printer.base(Base::Buffer(buffer)),
            printer.expr(&allocation.bytes)
        ));
    }
    printer.steps(&code.body, 0);
    printer.lines
}

struct Printer<'p> {
    scop: &'p Scop,
    plan: &'p Plan,
    lines: Vec<String>,
    indent: usize,
}

impl Printer<'_> {
    fn line(&mut self, text: String) {
        self.lines.push(format!("{}{text}", "  ".repeat(self.indent)));
    }

    fn block(&mut self, head: String, inside: impl FnOnce(&mut Self)) {
        self.line(format!("{head} {{"));
        self.indent += 1;
        inside(self);
        self.indent -= 1;
        self.line("}".into());
    }

    fn expr(&self, expr: &Expr) -> String {
        self.scop.nest.show_expr(expr)
    }

    fn test(&self, test: &polypack_model::Test) -> String {
        self.scop
            .nest
            .show_test(test)
            .replace(" and ", " && ")
            .replace(" or ", " || ")
            .replace(" = ", " == ")
    }

    fn steps(&mut self, steps: &[Step], depth: usize) {
        for step in steps {
            match step {
                Step::For(each) => self.repeat(each, depth),
                Step::If { test, then, otherwise } => {
                    self.block(format!("if ({})", self.test(test)), |this| this.steps(then, depth));
                    if !otherwise.is_empty() {
                        self.block("else".into(), |this| this.steps(otherwise, depth));
                    }
                }
                Step::Alone(body) => {
                    self.block("/* one thread */".into(), |this| this.steps(body, depth))
                }
                Step::Run(run) => self.line(self.run(run, depth)),
                Step::Transpose { side, from, to, .. } => {
                    self.line(format!(
                        "transpose({side}, {}, {});",
                        self.address(to, true),
                        self.address(from, true)
                    ));
                }
            }
        }
    }

    fn repeat(&mut self, each: &For, depth: usize) {
        let name = self.scop.nest.numbered("i", depth + 1).remove(depth);
        let note = match each.style {
            Style::Parallel => " /* parallel */",
            Style::Unrolled => " /* unrolled */",
            Style::Threads => " /* threads */",
            Style::Serial | Style::Short => "",
        };
        let head = format!(
            "for ({name} = {}; {name} <= {}; {name}++){note}",
            self.expr(&each.first),
            self.expr(&each.last)
        );
        self.block(head, |this| match &each.steady {
            None => this.steps(&each.body, depth + 1),
            Some(steady) => {
                let range = format!(
                    "{} <= {name} && {name} <= {}",
                    this.expr(&steady.first),
                    this.expr(&steady.last)
                );
                let head =
                    format!("if ({} && {range}) /* a loop of its own */", this.test(&steady.test));
                this.block(head.replace("true && ", ""), |this| {
                    this.steps(&steady.body, depth + 1)
                });
                this.block("else".into(), |this| this.steps(&each.body, depth + 1));
            }
        });
    }

    fn run(&self, run: &Run, depth: usize) -> String {
        let mut addresses =
            run.addresses.iter().map(|address| self.address(address, run.lanes.is_some()));
        let (condition, value) = match &run.action {
            Action::Copy(_) => (None, addresses.next().unwrap_or_default()),
            Action::Statement(id, counters) => {
                let statement = &self.scop.statements[*id];
                let condition = statement
                    .condition
                    .as_ref()
                    .map(|term| self.term(term, counters, &mut addresses));
                (condition, self.term(&statement.value, counters, &mut addresses))
            }
        };
        let mirrors = run.mirrors.iter().map(|address| self.address(address, run.lanes.is_some()));
        let targets = addresses.take(1).chain(mirrors).join(" = ");
        let condition = condition.map(|text| format!("if ({text}) ")).unwrap_or_default();
        let lanes = run.lanes.as_ref().map(|lanes| {
            let (first, last) =
                lanes.active.clone().unwrap_or((0.into(), (i64::from(lanes.count) - 1).into()));
            format!(" /* lanes i{depth} = {} to {} */", self.expr(&first), self.expr(&last))
        });
        format!("{condition}{targets} = {value};{}", lanes.unwrap_or_default())
    }

    fn term(
        &self,
        term: &Term,
        counters: &[(Expr, Expr)],
        reads: &mut dyn Iterator<Item = String>,
    ) -> String {
        match term {
            Term::Read(_) => reads.next().unwrap_or_default(),
            Term::Counter(depth) => self.expr(&counters[*depth].0),
            Term::Input(input) => format!("input{}", input.index()),
            Term::Apply(operation, operands) => {
                let operands =
                    operands.iter().map(|operand| self.term(operand, counters, reads)).join(", ");
                format!("{}({operands})", self.scop.operations[*operation].name)
            }
        }
    }

    fn base(&self, base: Base) -> String {
        let name = |memory| self.scop.name_of(memory).replace(|c: char| !c.is_alphanumeric(), "_");
        match base {
            Base::Memory(memory) => name(memory),
            Base::Buffer(buffer) => {
                format!("{}_{}", name(self.plan.buffers[buffer].memory), buffer.index())
            }
        }
    }

    fn address(&self, address: &Address, has_lanes: bool) -> String {
        let step =
            if has_lanes { format!(" : {}", self.expr(&address.step)) } else { String::new() };
        let row = address.row.as_ref().map_or(String::new(), |row| {
            let step = if has_lanes { format!(" : {}", self.expr(&row.step)) } else { "".into() };
            format!("[{}{step}]", self.expr(&row.offset))
        });
        format!("{}{row}[{}{step}]", self.base(address.base), self.expr(&address.offset))
    }
}
