//! How often loops run, as a function of a few sizes.
//!
//! A size is a form in the parameters, such as `n` or `high - low`. The cost of a schedule can then
//! be worked out at any sizes without the engines, and a guard needs only to compare the sizes.

use itertools::Itertools;
use polypack_counting::count;
use polypack_model::{IndexVec, Scop};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Int, Result, Set};

index_vec::define_index_type! {
    /// An index into [`Sizes::forms`].
    pub struct SizeId = usize;
}

/// A value for each size.
pub type Shape = IndexVec<SizeId, f64>;

/// A deep nest is taken to have about so many iterations, which makes each of its loops short.
const TYPICAL_ITERATIONS: f64 = 1e9;
const LARGE_OVER_TYPICAL: f64 = 4.0;
/// A length like `n + m` is a sum of up to so many sizes, rather than a size of its own.
const MOST_TERMS: usize = 3;
/// The operations allowed for counting one domain.
const COUNTING_WORK: u64 = 20_000;

#[derive(Clone, Debug, Default)]
pub struct Sizes {
    pub forms: IndexVec<SizeId, Affine>,
    pub typical: Shape,
}

/// The mean number of iterations of a loop, or of the strips that it was cut into.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Trips {
    /// The original loop runs so many times for each unit of some sizes, and `constant` more.
    terms: [Option<(SizeId, f64)>; MOST_TERMS],
    constant: f64,
    /// Another bound, such as the width of a band, allows at most a size times one number plus another.
    cap: Option<(SizeId, f64, f64)>,
    /// The original iterations that one of these stands for.
    pub step: u32,
    /// The original iterations that one run of the loop stands for at most.
    pub span: Option<u32>,
}

impl Trips {
    pub fn fixed(count: f64) -> Trips {
        Trips { terms: [None; MOST_TERMS], constant: count, cap: None, step: 1, span: None }
    }

    pub fn is_fixed(&self) -> bool {
        self.terms[0].is_none()
    }

    /// The iterations of the original loop, if they depend on no size.
    pub fn constant_length(&self) -> Option<f64> {
        self.is_fixed().then_some(self.constant)
    }

    pub fn sizes(self) -> impl Iterator<Item = SizeId> {
        let terms = self.terms.into_iter().flatten().map(|(size, _)| size);
        terms.chain(self.cap.map(|(size, ..)| size))
    }

    /// The iterations of the original loop.
    pub fn whole(&self, shape: &Shape) -> f64 {
        let terms = self.terms.iter().flatten().map(|&(size, scale)| scale * shape[size]);
        let cap = self.cap.map_or(f64::INFINITY, |(size, scale, more)| scale * shape[size] + more);
        (terms.sum::<f64>() + self.constant).min(cap).max(1.0)
    }

    pub fn at(&self, shape: &Shape) -> f64 {
        let whole = self.whole(shape);
        let pieces = |length: u32| rounded_up(whole / f64::from(length));
        self.span.map_or(pieces(self.step), |span| pieces(self.step) / pieces(span))
    }

    /// Those of a loop over single iterations of the same original, at most `span` at a time.
    pub fn stretched(self, span: Option<i64>) -> Trips {
        Trips { step: 1, span: span.and_then(|span| span.try_into().ok()), ..self }
    }

    /// Those of the loop over strips of `size`, and those of the loop within one.
    pub fn cut(self, size: u32) -> (Trips, Trips) {
        let length = self.step * size;
        (Trips { step: length, ..self }, Trips { span: Some(length), ..self })
    }
}

/// `ceil` for a count. On x86-64 the library's is a call, which took a tenth of a search's time.
pub fn rounded_up(count: f64) -> f64 {
    let below = count as i64 as f64;
    if below < count { count.max(below + 1.0) } else { below }
}

/// A rational form in the parameters; the constant comes last.
type Estimate = Vec<f64>;

impl Sizes {
    /// The trips of each loop of a domain. Each loop is measured with the outer ones half way.
    pub fn measure(
        &mut self,
        scop: &Scop,
        domain: &ZPolytope,
        budget: &Budget,
    ) -> Result<Vec<Trips>> {
        let parameters = scop.parameters();
        let typical = scop.nest.typical.iter().map(Int::to_f64).chain([1.0]).collect_vec();
        let value = |form: &Estimate| form.iter().zip(&typical).map(|(a, x)| a * x).sum::<f64>();
        let mut middles: Vec<Estimate> = Vec::new();
        let (mut widths, mut caps) = (Vec::new(), Vec::new());
        for column in parameters..domain.dims() {
            let shadow = domain.shadow(|inner| inner > column, budget)?;
            let bounds = shadow.map(|shadow| shadow.system.half_spaces()).unwrap_or_default();
            let ends = |sign: i64| {
                let facing = bounds.iter().filter(|form| form.coefficient(column).sign() == sign);
                facing.map(|form| solve(form, column, parameters, &middles)).collect_vec()
            };
            let tightest = |sign: i64| {
                let by_value = |a: &Estimate, b: &Estimate| {
                    (sign as f64 * value(a)).total_cmp(&(sign as f64 * value(b)))
                };
                ends(sign).into_iter().max_by(by_value).unwrap_or(vec![0.0; parameters + 1])
            };
            let (low, high) = (tightest(1), tightest(-1));
            widths.push(between(&low, &high));
            let others =
                itertools::iproduct!(ends(1), ends(-1)).map(|(low, high)| between(&low, &high));
            caps.push(others.filter_map(|width| as_cap(&width, &widths[widths.len() - 1])).next());
            middles.push(high.iter().zip(&low).map(|(high, low)| (high + low) / 2.0).collect());
        }

        // Half way is exact for boxes and triangles. For the rest, the count corrects the inner loop.
        let inner = parameters..domain.dims();
        let is_slanted =
            |form: &&Affine| form.terms().filter(|term| inner.contains(&term.0)).count() > 1;
        if domain.system.forms().filter(is_slanted).count() > 1
            && let Some(points) = counted(domain, &scop.nest.typical, budget)?
        {
            let ratio = points / widths.iter().map(|width| value(width).max(1.0)).product::<f64>();
            widths.last_mut().into_iter().flatten().for_each(|entry| *entry *= ratio);
        }
        let typical = &scop.nest.typical;
        let trips = |(width, cap): (&Estimate, Option<(usize, f64, f64)>)| {
            let trips = self.trips_of(width, typical);
            let cap = cap.filter(|_| !trips.is_fixed()).map(|(parameter, scale, more)| {
                (self.size_of(Affine::column(parameter), typical), scale, more)
            });
            Trips { cap, ..trips }
        };
        Ok(widths.iter().zip(caps).map(trips).collect())
    }

    fn trips_of(&mut self, width: &Estimate, typical: &[Int]) -> Trips {
        let (factors, constant) = (&width[..typical.len()], width[typical.len()]);
        let used = factors
            .iter()
            .copied()
            .enumerate()
            .filter(|(_, factor)| factor.abs() > 1e-6)
            .collect_vec();
        let mut trips = Trips::fixed(constant);
        if used.len() <= MOST_TERMS && used.iter().all(|&(_, factor)| factor > 0.0) {
            for (term, (parameter, factor)) in trips.terms.iter_mut().zip(used) {
                *term = Some((self.size_of(Affine::column(parameter), typical), factor));
            }
        } else {
            let scale = used.iter().map(|(_, factor)| factor.abs()).fold(f64::INFINITY, f64::min);
            let whole = factors.iter().map(|factor| Int::from((factor / scale).round() as i64));
            trips.terms[0] =
                Some((self.size_of(Affine::new(whole.collect(), Int::ZERO), typical), scale));
        }
        trips
    }

    fn size_of(&mut self, form: Affine, typical: &[Int]) -> SizeId {
        self.forms.position(|known| *known == form).unwrap_or_else(|| {
            self.typical.push(form.evaluate(typical).to_f64());
            self.forms.push(form)
        })
    }

    /// Sizes at which a matrix exceeds every cache.
    pub fn large(&self) -> Shape {
        self.typical.iter().map(|size| size * LARGE_OVER_TYPICAL).collect()
    }

    /// Lowers the typical sizes to what is plausible with so many of them multiplied together.
    pub fn fit_depth(&mut self, depth: usize) {
        if depth > 3 {
            let largest = TYPICAL_ITERATIONS.powf(1.0 / depth as f64).round();
            self.typical.iter_mut().for_each(|size| *size = size.min(largest));
        }
    }
}

/// The number of values from `low` to `high`.
fn between(low: &Estimate, high: &Estimate) -> Estimate {
    let mut width = high.iter().zip(low).map(|(high, low)| high - low).collect_vec();
    *width.last_mut().expect("it has a constant") += 1.0;
    width
}

/// The parameter, factor and constant of a width that grows with just one parameter, unless the
/// `usual` width is that too.
fn as_cap(width: &Estimate, usual: &Estimate) -> Option<(usize, f64, f64)> {
    let only = |form: &Estimate| {
        form[..form.len() - 1].iter().positions(|factor| factor.abs() > 1e-6).exactly_one().ok()
    };
    let parameter = only(width).filter(|&own| width[own] > 0.0 && only(usual) != Some(own))?;
    Some((parameter, width[parameter], width[width.len() - 1]))
}

/// Where `form = 0` puts `column`, with the outer counters at their `middles`.
fn solve(form: &Affine, column: usize, parameters: usize, middles: &[Estimate]) -> Estimate {
    let factor = -form.coefficient(column).to_f64();
    let entry = |at: usize| {
        let own = if at < parameters { form.coefficient(at) } else { &form.constant };
        let outer = middles.iter().zip(parameters..);
        let outer = outer.map(|(middle, counter)| form.coefficient(counter).to_f64() * middle[at]);
        (own.to_f64() + outer.sum::<f64>()) / factor
    };
    (0..=parameters).map(entry).collect()
}

/// The points of a domain at the given parameters, unless that takes long to find.
fn counted(domain: &ZPolytope, parameters: &[Int], budget: &Budget) -> Result<Option<f64>> {
    let slice = Set::from(domain.clone()).fix(parameters)?;
    let points = budget.attempt(COUNTING_WORK, |budget| count(&slice, 0, budget))?;
    Ok(points.map(|points| points.evaluate(&[]).floor().to_f64()))
}
