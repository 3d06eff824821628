//! The checker of windows, against a simulation of the slots.

use itertools::iproduct;
use polypack_check::check_window;
use polypack_model::{
    Contents, Event, Reach, Table, TableAccess, TableOperation, Variation, Window,
};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Problem};

const STEPS: i64 = 12;

/// `for k: a[row(k)] = a[row(k - lag)]`, with the read first or last, then a read of one row.
struct Recurrence {
    direction: i64,
    lag: i64,
    reads_first: bool,
    last_read: i64,
}

impl Recurrence {
    fn row(&self, step: i64) -> i64 {
        20 + self.direction * step
    }

    fn table(&self) -> Table {
        let access = |operation, loops: &[u64], position, points: String| {
            let points = Problem::parse(&points, &Budget::default()).unwrap().set().clone();
            let instances = Event { loops: loops.to_vec(), position, points };
            let (subscripts, length) = (vec![Affine::default()], Affine::constant(1));
            let variations = vec![Variation::Linear];
            let reach = Reach {
                subscripts,
                length,
                variations,
                row_entry: Some(instances.clone()),
                instances,
            };
            TableAccess { operation, line: position as u32, depth: loops.len(), reach: Some(reach) }
        };
        let in_loop = |lag: i64| {
            format!(
                "{{ [k, x] : {lag} <= k < {STEPS} and x = 20 + {} * (k - {lag}) }}",
                self.direction
            )
        };
        let accesses = [
            access(TableOperation::Store(None), &[1], 3, in_loop(0)),
            access(
                TableOperation::Load,
                &[1],
                if self.reads_first { 2 } else { 4 },
                in_loop(self.lag),
            ),
            access(
                TableOperation::Load,
                &[],
                5,
                format!("{{ [x] : x = {} }}", self.row(self.last_read)),
            ),
        ];
        Table {
            parameters: Vec::new(),
            context: ZPolytope::universe(0),
            tests: Vec::new(),
            bytes: (&Affine::constant(40)).into(),
            element_bytes: 1,
            extents: vec![Affine::constant(40)],
            contents: Contents::Undefined,
            accesses: accesses.into_iter().collect(),
            whole_fills: Vec::new(),
            has_timeline: true,
        }
    }

    /// True if every read finds its own row in its slot.
    fn survives(&self, rows: i64) -> bool {
        let mut slots = vec![0; rows as usize];
        let slot = |step: i64| self.row(step).rem_euclid(rows) as usize;
        let finds = |slots: &[i64], step: i64| step < 0 || slots[slot(step)] == self.row(step);
        (0..STEPS).all(|step| {
            let before = finds(&slots, step - self.lag);
            slots[slot(step)] = self.row(step);
            if self.reads_first { before } else { finds(&slots, step - self.lag) }
        }) && finds(&slots, self.last_read)
    }
}

#[test]
fn a_window_is_accepted_just_if_no_read_loses_its_row() {
    let mut verdicts = [0, 0];
    for (direction, lag, reads_first, last_read, rows, renews_rows) in
        iproduct!([1, -1], 1..4, [true, false], [0, 8, 11], 1..6, [false, true])
    {
        let recurrence = Recurrence { direction, lag, reads_first, last_read };
        let window = Window { rows, direction, renews_rows, border_stores: Vec::new() };
        let is_accepted =
            check_window(&recurrence.table(), &window, &Budget::default()).unwrap().is_none();
        assert_eq!(
            is_accepted,
            recurrence.survives(rows),
            "{window:?}, lag {lag}, last read {last_read}"
        );
        verdicts[usize::from(is_accepted)] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > 50), "{verdicts:?}");
}

#[test]
fn a_window_must_move_with_the_rows_and_renew_what_was_defined() {
    let mut table = Recurrence { direction: 1, lag: 1, reads_first: true, last_read: 11 }.table();
    let window = Window { rows: 3, direction: 1, renews_rows: false, border_stores: Vec::new() };
    let is_accepted = |table: &Table, window: &Window| {
        check_window(table, window, &Budget::default()).unwrap().is_none()
    };
    assert!(is_accepted(&table, &window));
    assert!(!is_accepted(&table, &Window { direction: -1, ..window.clone() }));
    table.contents = Contents::Uniform(polypack_model::Filler::Byte(0));
    assert!(!is_accepted(&table, &window));
    assert!(is_accepted(&table, &Window { renews_rows: true, ..window }));
}
