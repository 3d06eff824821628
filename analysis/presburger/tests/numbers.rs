//! Integers against 128-bit arithmetic, and the laws of Hermite normal form and LLL.

mod formula;

use formula::{ints, seeded};
use polypack_presburger::kernel::{Affine, dot, hermite, reduce_basis};
use polypack_presburger::{Budget, Int};
use proptest::prelude::*;

fn near_the_edges() -> impl Strategy<Value = i64> {
    prop_oneof![-9i64..9, any::<i64>(), i64::MIN..i64::MIN + 3, i64::MAX - 3..=i64::MAX]
}

fn determinant(m: &[Vec<Int>]) -> Int {
    let minor = |j: usize| {
        &m[1][(j + 1) % 3] * &m[2][(j + 2) % 3] - &m[1][(j + 2) % 3] * &m[2][(j + 1) % 3]
    };
    (0..3).map(|j| &m[0][j] * minor(j)).sum()
}

fn matrix() -> impl Strategy<Value = Vec<Vec<Int>>> {
    prop::collection::vec(prop::collection::vec(-300i64..300, 3).prop_map(|row| ints(&row)), 3)
        .prop_filter("singular", |m| !determinant(m).is_zero())
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn arithmetic_crosses_the_word_boundary(a in near_the_edges(), b in near_the_edges(), c in near_the_edges()) {
        let (x, y, z) = (Int::from(a), Int::from(b), Int::from(c));
        let (a, b, c) = (i128::from(a), i128::from(b), i128::from(c));
        let wide = &x * &y - &z;
        assert_eq!(wide.to_string(), (a * b - c).to_string());
        assert_eq!(&wide + &z - &x * &y, Int::ZERO);
        assert_eq!(wide.cmp(&x), (a * b - c).cmp(&a));
        assert_eq!(wide.to_string().parse(), Ok(wide.clone()));
        if c != 0 {
            let floor = ((a * b - c) * c.signum()).div_euclid(c.abs());
            assert_eq!(wide.div_floor(&z), Int::from(floor));
            assert_eq!(wide.modulo(&z), Int::from(a * b - c - floor * c));
            assert_eq!((&x * &z).div_exact(&z), x);
            assert_eq!((&x * &z).gcd(&z), Int::from(c.abs()));
        }
    }

    #[test]
    fn hermite_form_is_triangular_and_spans_the_same_lattice(m in matrix()) {
        let mut forms: Vec<Affine> = m.iter().map(|row| Affine::new(row.clone(), Int::ZERO)).collect();
        let mut change = Affine::columns(0..3);
        let pivots = hermite(&mut forms.iter_mut().chain(&mut change).collect::<Vec<_>>(), 3, &[0, 1, 2]);
        for (row, form) in forms.iter().enumerate() {
            assert_eq!(*form, Affine::new(m[row].clone(), Int::ZERO).compose(&change));
            assert!(pivots[row + 1..].iter().all(|&later| !form.uses(later)));
            assert!(pivots[..row].iter().all(|&earlier| (&Int::ZERO..form.coefficient(pivots[row])).contains(&form.coefficient(earlier))));
        }
        let diagonal: Int = forms.iter().zip(pivots).map(|(form, pivot)| form.coefficient(pivot).clone()).product();
        assert_eq!(diagonal, determinant(&m).abs());
    }

    #[test]
    fn a_reduced_basis_is_nearly_orthogonal(m in matrix()) {
        let mut basis = m.clone();
        reduce_basis(&mut basis, 3, &Budget::default())?;
        assert_eq!(determinant(&basis).abs(), determinant(&m).abs());
        let squared_lengths: Int = basis.iter().map(|vector| dot(vector, vector)).product();
        assert!(squared_lengths <= determinant(&m).pow(2) * 8);
    }
}
