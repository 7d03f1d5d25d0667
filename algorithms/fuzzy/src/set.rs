//! Trapezoidal fuzzy sets, and the centroid of their union, which turns the conclusions of several
//! rules into one number.

/// A set that rises from the first corner to the second, and falls from the third to the fourth.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Trapezoid([f64; 4]);

impl Trapezoid {
    /// `None` unless the corners are finite and in order.
    pub(crate) fn new(corners: [f64; 4]) -> Option<Self> {
        (corners.is_sorted() && (corners[3] - corners[0]).is_finite()).then_some(Self(corners))
    }

    pub(crate) fn has_width(self) -> bool {
        self.0[0] < self.0[3]
    }

    pub(crate) fn membership(self, value: f64) -> f64 {
        let [foot, rise, fall, end] = self.0;
        if value < foot || value > end {
            0.0
        } else if value < rise {
            (value - foot) / (rise - foot)
        } else if value > fall {
            (end - value) / (end - fall)
        } else {
            1.0
        }
    }
}

/// A trapezoid cut off at the truth of the rules that conclude it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Clipped {
    pub(crate) set: Trapezoid,
    pub(crate) truth: f64,
}

impl Clipped {
    fn membership(self, value: f64) -> f64 {
        self.set.membership(value).min(self.truth)
    }

    fn corners(self) -> [f64; 4] {
        let [foot, rise, fall, end] = self.set.0;
        [foot, foot + (rise - foot) * self.truth, end - (end - fall) * self.truth, end]
    }
}

/// The exact centroid of the sets' union; `None` if it has no area.
pub(crate) fn centroid(sets: &[Clipped]) -> Option<f64> {
    let (mut area, mut moment) = (0.0, 0.0);
    for piece in bends(sets).windows(2) {
        // The union is straight between bends, so two Gauss points integrate it exactly.
        for value in gauss_points(piece[0], piece[1]) {
            let height = sets.iter().map(|set| set.membership(value)).fold(0.0, f64::max);
            let share = height * (piece[1] - piece[0]) / 2.0;
            area += share;
            moment += share * value;
        }
    }
    (area > 0.0).then(|| moment / area)
}

/// Wherever the union may bend, in order: at corners, and where two sets cross.
fn bends(sets: &[Clipped]) -> Vec<f64> {
    let mut corners: Vec<f64> = sets.iter().flat_map(|set| set.corners()).collect();
    corners.sort_by(f64::total_cmp);
    let mut bends = corners.clone();
    for piece in corners.windows(2) {
        let [near, far] = gauss_points(piece[0], piece[1]);
        for (index, one) in sets.iter().enumerate() {
            for other in &sets[..index] {
                // Both sets are straight between corners, so their difference at two points tells
                // where they cross.
                let lead = |value| one.membership(value) - other.membership(value);
                let crossing = near + (far - near) * lead(near) / (lead(near) - lead(far));
                if piece[0] < crossing && crossing < piece[1] {
                    bends.push(crossing);
                }
            }
        }
    }
    bends.sort_by(f64::total_cmp);
    bends
}

/// The two points of Gauss-Legendre quadrature. They lie inside the interval, clear of any vertical
/// edge at its ends.
fn gauss_points(from: f64, to: f64) -> [f64; 2] {
    let (middle, offset) = (from.midpoint(to), (to - from) / 12f64.sqrt());
    [middle - offset, middle + offset]
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn upright_edges_belong_to_the_set() {
        let set = Trapezoid::new([0.0, 0.0, 1.0, 3.0]).unwrap();
        assert_eq!([-0.1, 0.0, 2.0, 3.0].map(|x| set.membership(x)), [0.0, 1.0, 0.5, 0.0]);
    }

    #[test]
    fn the_centroid_agrees_with_dense_sampling() {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        for _ in 0..100 {
            let sets: [Clipped; 4] = std::array::from_fn(|_| {
                let mut corners = [(); 4].map(|()| f64::from(random.random_range(0..10)));
                corners.sort_by(f64::total_cmp);
                Clipped { set: Trapezoid::new(corners).unwrap(), truth: random.random() }
            });
            let height = |x| sets.iter().map(|set| set.membership(x)).fold(0.0, f64::max);
            let samples = (0..10_000).map(|index| (f64::from(index) + 0.5) / 1000.0);
            let moment: f64 = samples.clone().map(|x| x * height(x)).sum();
            let sampled = moment / samples.map(height).sum::<f64>();
            assert!((centroid(&sets).unwrap() - sampled).abs() < 1e-4, "{sets:?}");
        }
    }
}
