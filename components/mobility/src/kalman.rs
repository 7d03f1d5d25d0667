//! A Kalman filter that takes one scalar measurement at a time, and so needs no matrix inverse.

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
    pub(crate) fn add_noise(&mut self, sigmas: [f64; N]) {
        for (part, sigma) in sigmas.into_iter().enumerate() {
            self.covariance[part][part] += sigma * sigma;
        }
    }

    /// Carries the covariance through a change of the state.
    pub(crate) fn transform(&mut self, jacobian: [[f64; N]; N]) {
        let product = jacobian.map(|row| self.covariance.map(|column| dot(row, column)));
        self.covariance = product.map(|row| jacobian.map(|column| dot(row, column)));
    }

    /// Corrects the state by a measurement of `row` times the state, which came out `miss` higher
    /// than predicted, with the standard deviation `sigma`. One that is more than `gate` standard
    /// deviations off is rejected. Returns whether it was used.
    pub(crate) fn observe(&mut self, row: [f64; N], miss: f64, sigma: f64, gate: f64) -> bool {
        let cross_covariance = self.covariance.map(|column| dot(row, column));
        let variance = dot(row, cross_covariance) + sigma * sigma;
        let is_plausible = miss * miss < gate * gate * variance;
        if is_plausible {
            for (state, cross_covariance) in self.state.iter_mut().zip(cross_covariance) {
                *state += cross_covariance * miss / variance;
            }
            self.add_outer(cross_covariance, -variance.recip());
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
