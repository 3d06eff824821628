//! Layouts: one-to-one maps from a set of elements into `0..size`.
//!
//! An element's index is always a count: of the elements that come before it in some order, within
//! the footprint or within a simpler set around it. For the triangle `0 <= j <= i < n`, by rows:
//!
//! | layout | counts within | index of `[i, j]` | size |
//! |---|---|---|---|
//! | [`Layout::boxed`] | the bounding box | `n·i + j` | `n²` |
//! | [`Layout::dense`] | the triangle | `i(i + 1)/2 + j` | `n(n + 1)/2` |
//!
//! [`Layout::first_touch`] is dense too, but takes its order from the loops.

use itertools::Itertools;
use polypack_counting::kernel::{Piece, Polynomial};
use polypack_counting::{Piecewise, count, count_range};
use polypack_model::{Expr, Test, Variable, extremes};
use polypack_presburger::kernel::{Affine, Branch, Floors, System, ZPolytope, gcd_of, isolate};
use polypack_presburger::{Budget, Function, Int, Map, Result, Set};

/// In cache lines. Padding adds less than two lines, so at most a quarter to a row this long.
const SHORTEST_PADDED_ROW: i64 = 8;

#[derive(Clone, Debug)]
pub struct Layout {
    /// `{ parameters, element, terms -> index }`.
    pub rank: Piecewise,
    /// Further arguments of `rank`, as expressions in the parameters: the corner and extents of a
    /// box.
    pub terms: Vec<Expr>,
    /// The number of places, in terms of the parameters.
    pub size: Expr,
    /// The size as a counting function, if the layout has no holes.
    pub exact_size: Option<Piecewise>,
    /// For a dense layout, its order.
    axes: Option<Axes>,
    parameters: usize,
}

/// Coordinates for an array's elements, whose lexicographic order is the order wanted.
#[derive(Clone, Debug)]
pub struct Axes {
    floors: Floors,
    forms: Vec<Affine>,
}

impl Axes {
    /// The order in which a step by `direction` leads to the very next element. Along `[1, 0]`, the
    /// coordinates of `[x, y]` are `[y, x]`: the array is transposed.
    pub fn along(direction: &[Int], parameters: usize) -> Axes {
        let dims = direction.len();
        let mut floors = Floors::new(parameters + dims);
        let mut step = Affine::new(direction.to_vec(), Int::ZERO);
        let mut change = Affine::columns(0..dims);
        let last = isolate(
            &mut [&mut step].into_iter().chain(&mut change).collect_vec(),
            0,
            &Vec::from_iter(0..dims),
        )
        .unwrap_or(dims - 1);
        let axis = |column: usize| {
            let coefficients = std::iter::repeat_n(Int::ZERO, parameters)
                .chain(change.iter().map(|row| row.coefficient(column).clone()));
            Affine::new(coefficients.collect(), Int::ZERO)
        };
        let mut forms = (0..dims).filter(|&column| column != last).map(axis).collect_vec();
        let length = gcd_of(direction).max(Int::ONE);
        let steps = floors.floor(&axis(last), &length);
        if !length.is_one() {
            // With a step of 2, the even elements come first and then the odd ones.
            forms.push(&axis(last) - &steps.scaled(&length));
        }
        forms.push(steps);
        Axes { floors, forms }
    }

    /// The array's own order. Of `dims` variables, those after the parameters are the subscripts.
    pub fn as_stored(dims: usize, parameters: usize) -> Axes {
        Axes { floors: Floors::new(dims), forms: Affine::columns(parameters..dims) }
    }

    /// The coordinates, over `floors`, given the images of the parameters and subscripts.
    fn over(&self, floors: &mut Floors, images: Vec<Affine>) -> Vec<Affine> {
        let images = floors.import(&self.floors, images, &vec![true; self.floors.width()]);
        self.forms.iter().map(|form| form.compose(&images)).collect()
    }
}

impl Layout {
    /// Each element's position in first-touch order (Seghir, section 6.1).
    pub fn first_touch(
        touches: &Map,
        footprint: &Set,
        context: &ZPolytope,
        budget: &Budget,
    ) -> Result<Layout> {
        let parameters = context.dims();
        let first = touches.reverse().lexmin(budget)?; // { element -> time }
        let first = Map::new(parameters, touches.outputs(), first.graph())?;
        let rank = count_range(&first.lex_greater(&first, budget)?, budget)?; // #{ elements first touched earlier }
        Layout::exact(rank, footprint, context, budget)
    }

    /// Each element's position among those of `footprint`, in the order of `axes`.
    pub fn dense(
        footprint: &Set,
        axes: &Axes,
        context: &ZPolytope,
        budget: &Budget,
    ) -> Result<Layout> {
        let (parameters, known) = (context.dims(), footprint.dims());
        let dims = 2 * known - parameters;
        let other = [Affine::columns(0..parameters), Affine::columns(known..dims)].concat();
        let mut floors = Floors::new(dims);
        let (mine, theirs) = (
            axes.over(&mut floors, Affine::columns(0..known)),
            axes.over(&mut floors, other.clone()),
        );
        let earlier = Set::lex_less(floors.width(), &theirs, &mine).into_pieces();
        let earlier = Set::of_pieces(
            dims,
            earlier.iter().map(|piece| ZPolytope::after(0, &floors, &piece.system)).collect(),
        );
        let around = Set::from(footprint.envelope(budget)?).insert_dims(known, dims - known);
        let earlier = earlier
            .intersect(&around, budget)?
            .intersect(&footprint.preimage(dims, &other), budget)?;
        let layout = Layout::exact(count(&earlier, known, budget)?, footprint, context, budget)?;
        Ok(Layout { axes: Some(axes.clone()), ..layout })
    }

    /// The layout without holes that has the given rank function.
    fn exact(
        rank: Piecewise,
        footprint: &Set,
        context: &ZPolytope,
        budget: &Budget,
    ) -> Result<Layout> {
        let parameters = context.dims();
        let size = count(footprint, parameters, budget)?;
        let simpler =
            Expr::of_piecewise(&size.gist(context, budget)?, &Expr::variables(parameters, 0));
        Ok(Layout {
            rank,
            terms: Vec::new(),
            size: simpler,
            exact_size: Some(size),
            axes: None,
            parameters,
        })
    }

    /// Each element's position within the bounding box of `footprint`, in the order of `axes`.
    /// Given the elements `per_line` of the cache, long rows are padded.
    pub fn boxed(
        footprint: &Set,
        axes: &Axes,
        per_line: Option<u64>,
        context: &ZPolytope,
        budget: &Budget,
    ) -> Result<Layout> {
        let (parameters, known, sides) = (context.dims(), footprint.dims(), axes.forms.len());
        let mut pieces = footprint.pieces().to_vec();
        let forms = pieces
            .iter_mut()
            .map(|piece| axes.over(&mut piece.floors, Affine::columns(0..known)))
            .collect_vec();
        let (mut starts, mut extents) = (Vec::new(), Vec::new());
        for side in 0..sides {
            let (low, high) = extremes(
                pieces.iter().zip(&forms).map(|(piece, forms)| (piece, forms[side].clone())),
                context,
                budget,
            )?;
            extents.push(Expr::max([high - low.clone() + 1, 1.into()]));
            starts.push(low);
        }
        if let (Some(per_line), [_, .., row]) = (per_line, &mut extents[..]) {
            *row = padded(row, per_line);
        }
        let mut floors = Floors::new(known + 2 * sides);
        let coordinates = axes.over(&mut floors, Affine::columns(0..known));
        let within = coordinates
            .iter()
            .zip(known..)
            .map(|(coordinate, start)| coordinate - &Affine::column(start));
        let rank = rank_in_box(sides, budget)?.compose(
            &Affine::columns(known + sides..known + 2 * sides)
                .into_iter()
                .chain(within)
                .collect_vec(),
            budget,
        )?;
        let size = Expr::product(extents.iter().cloned());
        Ok(Layout {
            rank: Piecewise::everywhere(floors, rank),
            terms: [starts, extents].concat(),
            size,
            exact_size: None,
            axes: None,
            parameters,
        })
    }

    /// The bounding box of a layout without holes, in the layout's order if it has axes and
    /// otherwise in the array's. `None` for a layout that is a box already.
    pub fn outline(&self, footprint: &Set, budget: &Budget) -> Option<Layout> {
        self.exact_size.as_ref()?;
        let axes =
            self.axes.clone().unwrap_or_else(|| Axes::as_stored(footprint.dims(), self.parameters));
        Layout::boxed(footprint, &axes, None, &ZPolytope::universe(self.parameters), budget).ok()
    }

    /// The index of the element that an access touches, from its `{ parameters, counters -> element
    /// }`. It has `parameters` parameters, of which the layout's own come first.
    pub fn index(&self, element: &Function, parameters: usize, budget: &Budget) -> Result<Index> {
        let (inputs, dims) = (element.inputs(), element.inputs() + self.terms.len());
        let widen = |Branch { domain, values }: &Branch| {
            let wide =
                ZPolytope::mapped(&domain.floors, &domain.system, dims, Affine::columns(0..inputs));
            let mut branch =
                Branch::adopting(wide, &domain.floors, values, Affine::columns(0..inputs));
            branch.values =
                [Affine::columns(0..self.parameters), branch.values, Affine::columns(inputs..dims)]
                    .concat();
            branch
        };
        let element =
            Function::new(dims, self.rank.dims(), element.branches().iter().map(widen).collect());
        let domain = element.domain();
        let index = self.rank.compose_everywhere(&element, budget)?;
        let names = [Expr::variables(parameters, inputs - parameters), self.terms.clone()].concat();
        Index::of(
            &index,
            &domain,
            &names,
            inputs.checked_sub(1).filter(|&column| column >= parameters),
            budget,
        )
    }
}

/// The length of a row, rounded up to an odd number of cache lines if it is long. That aligns the
/// rows and keeps them out of each other's cache sets: at 8 to a line, 1024 elements take 1032.
fn padded(row: &Expr, per_line: u64) -> Expr {
    let per_line = Int::from(i128::from(per_line));
    let lines = (row.clone() + (&per_line - 1)).floor(&per_line * 2) * 2 + 1;
    let is_long = row.clone().at_least(&per_line * SHORTEST_PADDED_ROW);
    Expr::select(is_long, lines * per_line, row.clone())
}

/// `{ extents, point -> #{ earlier points of the box } }`, for a point in the box.
fn rank_in_box(sides: usize, budget: &Budget) -> Result<Polynomial> {
    let [extents, point, other] =
        [0, 1, 2].map(|part| Affine::columns(part * sides..(part + 1) * sides));
    let inside = |coordinates: &[Affine]| {
        extents
            .iter()
            .zip(coordinates)
            .flat_map(|(extent, x)| [x.clone(), (extent - x) - 1])
            .collect_vec()
    };
    let both = ZPolytope::new(
        3 * sides,
        System::of_inequalities([inside(&point), inside(&other)].concat()),
    );
    // Each level's count is one polynomial, which vanishes by itself where the level is empty.
    let mut levels = Vec::new();
    for earlier in Set::lex_less(3 * sides, &other, &point).pieces() {
        levels.extend(
            count(&both.intersect(earlier).into(), 2 * sides, budget)?
                .pieces()
                .iter()
                .map(|piece| piece.value.clone()),
        );
    }
    Ok(Polynomial::sum(&levels))
}

/// An index in terms of parameters and counters.
#[derive(Clone, Debug)]
pub struct Index {
    pub value: Expr,
    /// The growth of the index with the innermost counter, if that is constant. The innermost loop
    /// then needs no branch, division or product for it.
    pub slope: Option<Int>,
}

impl Index {
    fn of(
        index: &Piecewise,
        domain: &Set,
        names: &[Expr],
        innermost: Option<usize>,
        budget: &Budget,
    ) -> Result<Index> {
        let around = domain.envelope(budget)?;
        let slope_of = |piece: &Piece| {
            innermost.map_or(Some(Int::ZERO), |column| {
                piece
                    .value
                    .terms()
                    .iter()
                    .find(|term| term.0[..] == [column as u32])
                    .map(|term| term.1.div_floor(piece.value.denominator()))
            })
        };
        // The slope is that of the most general piece. What other pieces add to it is in `rest`.
        let slope = index
            .pieces()
            .iter()
            .min_by_key(|piece| piece.domain.system.equalities.len())
            .and_then(slope_of)
            .unwrap_or_default();
        let linear_part =
            innermost.map_or(Affine::default(), |column| Affine::column(column).scaled(&slope));
        let mut rest: Option<Expr> = None;
        for piece in index
            .pieces()
            .iter()
            .sorted_by_key(|piece| std::cmp::Reverse(piece.domain.system.len()))
        {
            let value = Expr::of_polynomial(
                &piece.value.minus(&(&linear_part).into()),
                index.floors(),
                names,
            );
            rest = Some(match rest {
                Some(otherwise) => Expr::select(
                    Test::of_polytope(&piece.domain.gist(&around, budget)?, names),
                    value,
                    otherwise,
                ),
                None => value,
            });
        }
        let rest = rest.unwrap_or(0.into());
        let inner: Option<Variable> = innermost.and_then(|column| names[column].innermost());
        let has_constant_slope = inner.is_none() || rest.innermost() < inner;
        Ok(Index {
            value: rest + Expr::of_affine(&linear_part, index.floors(), names),
            slope: has_constant_slope.then_some(slope),
        })
    }
}
