//! Integer divisions as extra columns.
//!
//! A floor is a total function of the columns before it, so a formula over variables and floors
//! has no quantifier and can be negated constraint by constraint.

use crate::{Affine, Int};

/// `floor(numerator / denominator)`, with a denominator above 1.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Floor {
    pub denominator: Int,
    pub numerator: Affine,
}

/// A table of columns: `dims` variables, then floors in normal form. It only ever grows.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Floors {
    dims: usize,
    floors: Vec<Floor>,
}

impl Floors {
    pub fn new(dims: usize) -> Floors {
        Floors { dims, floors: Vec::new() }
    }

    pub fn dims(&self) -> usize {
        self.dims
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.dims + self.floors.len()
    }

    pub fn is_empty(&self) -> bool {
        self.floors.is_empty()
    }

    /// The floor in `column`, unless that is a variable.
    pub fn get(&self, column: usize) -> Option<&Floor> {
        self.floors.get(column.checked_sub(self.dims)?)
    }

    /// Each floor with its column.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (usize, &Floor)> {
        self.floors.iter().enumerate().map(|(index, floor)| (self.dims + index, floor))
    }

    /// A form equal to `floor(numerator / denominator)`, for a positive denominator.
    ///
    /// Whole multiples are moved out and the sign is made canonical, so that floors which differ
    /// by an affine form share a column.
    pub fn floor(&mut self, numerator: &Affine, denominator: &Int) -> Affine {
        if denominator.is_one() {
            return numerator.clone();
        }
        let (mut whole, mut rest) = split_quotient(numerator, denominator);
        if rest.is_constant() {
            return whole;
        }
        let common = rest.content().gcd(denominator);
        if !common.is_one() {
            rest.divide(&common);
            return &whole + &self.floor(&rest, &denominator.div_exact(&common));
        }
        if let Some((inner, scale)) = self.unnest(&rest) {
            return &whole + &self.floor(&inner, &(denominator * scale));
        }
        // floor(e/d) = -floor((d - 1 - e)/d): keep the larger of the two numerators.
        let (mirror_whole, mirror) =
            split_quotient(&(rest.complement() + denominator.clone()), denominator);
        let mut sign = Int::ONE;
        if (mirror.coefficients(), &rest.constant) > (rest.coefficients(), &mirror.constant) {
            (whole, rest, sign) = (&whole - &mirror_whole, mirror, -sign);
        }
        let floor = Floor { numerator: rest, denominator: denominator.clone() };
        let index = self.floors.iter().position(|known| *known == floor).unwrap_or_else(|| {
            self.floors.push(floor);
            self.floors.len() - 1
        });
        whole.add_multiple(&sign, &Affine::column(self.dims + index));
        whole
    }

    /// A form equal to `ceil(numerator / denominator)`.
    pub fn ceil(&mut self, numerator: &Affine, denominator: &Int) -> Affine {
        -&self.floor(&-numerator, denominator)
    }

    /// `floor(form / g)`, where `g` is the step in which the first `unknowns` columns move `form`.
    /// It is not negative just where `form` is not, and the unknowns move it in steps of 1.
    pub fn level(&mut self, form: &Affine, unknowns: usize) -> Affine {
        let (mut unknown, known) = form.split_at(unknowns);
        let step = unknown.content();
        unknown.divide(&step);
        &unknown + &self.floor(&known, &step)
    }

    /// Writes a form that ends in `±floor(e/d)` as `floor(inner/d)`, giving `inner` and `d`.
    pub fn unnest(&self, form: &Affine) -> Option<(Affine, Int)> {
        let column = form.last_column().filter(|&column| form.coefficient(column).is_unit())?;
        let Floor { numerator, denominator } = self.get(column)?;
        let sign = form.coefficient(column);
        let inner = Affine::combine(denominator, &form.without(column), sign, numerator);
        let rounding = if sign.is_negative() { denominator - 1 } else { Int::ZERO };
        Some((inner + rounding, denominator.clone()))
    }

    /// The two inequalities that pin the floor in `column` to its value.
    pub fn bounds(&self, column: usize) -> [Affine; 2] {
        let Floor { numerator, denominator } = &self.floors[column - self.dims];
        let mut remainder = numerator.clone();
        remainder.set(column, -denominator);
        [remainder.complement() + denominator.clone(), remainder]
    }

    /// For each column, whether `forms` depend on it, directly or through floors.
    pub fn needed_by<'a>(&self, forms: impl IntoIterator<Item = &'a Affine>) -> Vec<bool> {
        let mut needed = vec![false; self.width()];
        for form in forms {
            form.terms().for_each(|(column, _)| needed[column] = true);
        }
        self.close(needed)
    }

    /// Adds to a choice of columns those that its floors depend on.
    pub fn close(&self, mut needed: Vec<bool>) -> Vec<bool> {
        for (column, floor) in self.iter().rev() {
            if needed[column] {
                floor.numerator.terms().for_each(|(inner, _)| needed[inner] = true);
            }
        }
        needed
    }

    /// For each column, whether it is or depends on one of the variables `chosen`.
    pub fn dependents(&self, chosen: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut depends: Vec<bool> = (0..self.dims).map(chosen).collect();
        for floor in &self.floors {
            depends.push(floor.numerator.terms().any(|(column, _)| depends[column]));
        }
        depends
    }

    /// Given forms of this table for the variables of `source`, appends forms for its floors.
    /// Those not `needed` are left as zero.
    pub fn import(
        &mut self,
        source: &Floors,
        mut images: Vec<Affine>,
        needed: &[bool],
    ) -> Vec<Affine> {
        debug_assert_eq!(images.len(), source.dims);
        for (column, floor) in source.iter() {
            images.push(match needed[column] {
                true => self.floor(&floor.numerator.compose(&images), &floor.denominator),
                false => Affine::default(),
            });
        }
        images
    }

    /// The values of all columns at the given values of the variables.
    pub fn extend_point(&self, point: &[Int]) -> Vec<Int> {
        let mut values = point[..self.dims].to_vec();
        for floor in &self.floors {
            values.push(floor.numerator.evaluate(&values).div_floor(&floor.denominator));
        }
        values
    }
}

/// `form = divisor · whole + rest`, with small coefficients and `0 <= constant < divisor` in `rest`.
fn split_quotient(form: &Affine, divisor: &Int) -> (Affine, Affine) {
    let mut whole = form.map(|value| value.div_nearest(divisor));
    whole.constant = form.constant.div_floor(divisor);
    let rest = Affine::combine(&Int::ONE, form, &-divisor, &whole);
    (whole, rest)
}
