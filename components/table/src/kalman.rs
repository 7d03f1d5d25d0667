//! The arithmetic of a Kalman filter that takes one number at a time.

#[derive(Debug, Clone)]
pub(crate) struct Kalman<const N: usize> {
    pub(crate) state: [f64; N],
    pub(crate) covariance: [[f64; N]; N],
}

impl<const N: usize> Kalman<N> {
    /// A state that is known exactly.
    pub(crate) fn new(state: [f64; N]) -> Self {
        Self { state, covariance: [[0.0; N]; N] }
    }

    /// Adds independent noise, given as a standard deviation for each part.
    pub(crate) fn blur(&mut self, sigmas: [f64; N]) {
        for (part, sigma) in sigmas.into_iter().enumerate() {
            self.covariance[part][part] += sigma * sigma;
        }
    }

    /// Carries the covariance through a change of the state.
    pub(crate) fn transform(&mut self, jacobian: [[f64; N]; N]) {
        let half_way = jacobian.map(|row| self.covariance.map(|column| dot(row, column)));
        self.covariance = half_way.map(|row| jacobian.map(|column| dot(row, column)));
    }

    /// Takes in that `row` times the state is `miss` more than was thought, unless that is more
    /// than `gate` standard deviations. Says whether it did.
    pub(crate) fn observe(&mut self, row: [f64; N], miss: f64, sigma: f64, gate: f64) -> bool {
        let link = self.covariance.map(|column| dot(row, column));
        let variance = dot(row, link) + sigma * sigma;
        let is_plausible = miss * miss < gate * gate * variance;
        if is_plausible {
            for (state, link) in self.state.iter_mut().zip(link) {
                *state += link * miss / variance;
            }
            self.add_outer(link, -variance.recip());
        }
        is_plausible
    }

    /// Adds noise along one direction, with this variance.
    pub(crate) fn add_outer(&mut self, direction: [f64; N], variance: f64) {
        for (row, left) in self.covariance.iter_mut().zip(direction) {
            for (entry, right) in row.iter_mut().zip(direction) {
                *entry += left * right * variance;
            }
        }
    }
}

fn dot<const N: usize>(left: [f64; N], right: [f64; N]) -> f64 {
    left.into_iter().zip(right).map(|(left, right)| left * right).sum()
}
