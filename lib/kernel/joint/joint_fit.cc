#include "kernel/joint/joint_fit.h"

namespace gr::pmu::kernel {

namespace {

using kind = joint_model::kind;

// A changing fundamental is a cluster of tones this many bins either side of its carrier. The inner
// pair is so close that it stands for the first two Taylor terms.
constexpr double sidebands[] = {0, -0.04, 0.04, -0.3, 0.3};

// A tone nearer to the fundamental than this many bins is modulation, not an interferer.
constexpr double least_separation = 0.55;

// A tone below this many bins is an offset that drifts.
constexpr double slowest_interferer = 0.15;

constexpr int cluster_size(kind type)
{
    return type == kind::modulated ? 5 : type == kind::drifting ? 3 : 1;
}

// With less left over, a model fits anything, and a cluster's result is mostly noise.
constexpr int least_freedom(kind type) { return cluster_size(type) + 1; }

constexpr int max_steps = 12;

} // namespace

// In a window of N samples, (N / pi) sin(pi f / N) takes the place of every frequency f. That makes
// the model exact at any sample rate, aliases included.
double joint_fitter::warp(double bin) const
{
    return d_samples == 0 ? bin : d_samples / pi * std::sin(pi * bin / d_samples);
}

double joint_fitter::unwarp(double pole_value) const
{
    const double root = std::sqrt(std::max(pole_value, 0.0));
    return d_samples == 0 ? root : d_samples / pi * std::asin(std::min(pi * root / d_samples, 1.0));
}

int joint_fitter::anchor_of(double bin) const
{
    return std::clamp(static_cast<int>(bin - 0.5), 0, d_size - 1);
}

joint_fitter::pole joint_fitter::pole_at(double bin) const
{
    const double root = warp(bin);
    return {root * root, anchor_of(bin)};
}

joint_fitter::pole joint_fitter::pole_of(double value) const
{
    return {value, anchor_of(unwarp(value))};
}

complex joint_fitter::phasor(const pair& amplitudes, double bin, int anchor) const
{
    const int k = anchor + 1;
    const double rest = std::abs(bin - k) < 1e-12 ? 1e-12 : bin - k;
    const double sine = std::abs(rest) <= 0.5 ? sine_over_pi(rest) : std::sin(pi * rest) / pi;
    const double scale = (k % 2 ? -0.5 : 0.5) * warp(bin + k) * warp(rest) / sine;
    const double cosine = d_samples == 0 ? 1 : std::cos(pi * bin / d_samples);
    return {scale * amplitudes[0] / warp(bin), scale * amplitudes[1] / cosine};
}

void joint_fitter::load(const plain_spectrum& window)
{
    if (window.samples != d_samples) {
        d_size = window.x.size - 1;
        d_samples = window.samples;
        for (int i = 0; i < d_size; ++i) {
            const double root = warp(i + 1);
            d_nodes[i] = root * root;
            d_weights[i] = pair{d_samples == 0 ? 1 : std::cos(pi * (i + 1) / d_samples), root};
            // What any tone far above the bins puts into them: an impulse at each edge.
            d_basis[0][i] = d_weights[i];
        }
        d_inverse_norms[0] = 1 / dot(d_weights, d_weights);
    }
    d_lead = window.lead;
    for (int i = 0; i < d_size; ++i) {
        const complex bin = window.x.bins[i + 1];
        d_data[i] = (i % 2 ? 1.0 : -1.0) * pair{bin.real(), bin.imag()};
    }
    d_energy = total(dot(d_data, d_data));
}

int joint_fitter::freedom(const joint_model& model) const
{
    const int moving = model.type == kind::steady ? 1 : model.type == kind::interfered ? 4 : 0;
    return 2 * (d_size - 1 - cluster_size(model.type) - model.harmonics) - moving;
}

bool joint_fitter::allows(const joint_model& model, double bin) const
{
    return freedom(model) >= least_freedom(model.type) &&
           std::all_of(harmonic_orders, harmonic_orders + model.harmonics,
                       [&](int order) { return d_samples == 0 || 2 * order * bin < d_samples; });
}

joint_fitter::pair joint_fitter::dot(const pair* a, const pair* b) const
{
    pair first{}, second{};
    int i = 0;
    for (; i + 1 < d_size; i += 2) {
        first += a[i] * b[i];
        second += a[i + 1] * b[i + 1];
    }
    return i < d_size ? first + second + a[i] * b[i] : first + second;
}

// A tone's column, scaled to w at its anchor so that a tone on a bin is no special case; and the
// column's derivative by the pole.
void joint_fitter::fill(const pole& tone, pair* shape, pair* slope) const
{
    const double node = d_nodes[tone.anchor], offset = tone.value - node;
    for (int i = 0; i < d_size; ++i) {
        const double inverse = i == tone.anchor ? 0 : 1 / (tone.value - d_nodes[i]);
        shape[i] = d_weights[i] * (offset * inverse);
        if (slope)
            slope[i] = d_weights[i] * ((node - d_nodes[i]) * inverse * inverse);
    }
    shape[tone.anchor] = d_weights[tone.anchor];
}

// Takes out of v its part along the background and the columns, and notes the columns' shares.
void joint_fitter::project_out(pair* v, pair* coefficients) const
{
    for (int c = 0; c < d_background + d_columns; ++c) {
        const pair share = dot(d_basis[c], v) * d_inverse_norms[c];
        for (int i = 0; i < d_size; ++i)
            v[i] -= share * d_basis[c][i];
        if (c >= d_background)
            coefficients[c - d_background] = share;
    }
}

void joint_fitter::add_column(const pole& tone, pair* slope)
{
    pair* shape = d_basis[d_background + d_columns];
    fill(tone, shape, slope);
    project_out(shape, d_mix[d_columns]);
    // The constant silences a column that repeats an earlier one.
    d_inverse_norms[d_background + d_columns++] = 1 / (dot(shape, shape) + 1e-20);
}

// Leaves the background as the only columns: the edge term, and the harmonics.
void joint_fitter::start(int harmonics, double bin)
{
    d_columns = 0;
    for (d_background = 1; d_background <= harmonics; ++d_background) {
        pair* shape = d_basis[d_background];
        fill(pole_at(harmonic_orders[d_background - 1] * bin), shape, nullptr);
        for (int pass = 0; pass < 2; ++pass) // those beyond the bins are much alike
            project_out(shape, nullptr);
        d_inverse_norms[d_background] = 1 / (dot(shape, shape) + 1e-20);
    }
}

void joint_fitter::take_data(pair* shares, pair* amplitudes)
{
    std::copy_n(d_data, d_size, d_residual);
    project_out(d_residual, shares);
    solve(shares, amplitudes);
}

void joint_fitter::solve(const pair* coefficients, pair* amplitudes) const
{
    for (int c = d_columns - 1; c >= 0; --c) {
        amplitudes[c] = coefficients[c];
        for (int later = c + 1; later < d_columns; ++later)
            amplitudes[c] -= d_mix[later][c] * amplitudes[later];
    }
}

// Of the sum of weights[c] times amplitude c, in each part. The weights are used up.
joint_fitter::pair joint_fitter::variance(pair* weights) const
{
    pair sum{};
    for (int c = 0; c < d_columns; ++c) {
        for (int earlier = 0; earlier < c; ++earlier)
            weights[c] -= d_mix[c][earlier] * weights[earlier];
        sum += weights[c] * weights[c] * d_inverse_norms[d_background + c];
    }
    return sum;
}

double joint_fitter::near_residual(int anchor) const
{
    pair sum{};
    for (int i = std::max(anchor - 1, 0); i < std::min(anchor + 2, d_size); ++i)
        sum += d_residual[i] * d_residual[i];
    return total(sum);
}

std::optional<joint_fit> joint_fitter::fit(const joint_model& model, double bin,
                                           double interferer_pole)
{
    const joint_fit first{model, bin, interferer_pole, d_energy, 0, freedom(model), {}};
    return cluster_size(model.type) == 1 ? fit_tones(first) : fit_envelope(first);
}

// Variable projection: the amplitudes follow from the poles, and only the poles take steps. The
// harmonics follow the fundamental but do not pull on it, since they need not be locked to it.
std::optional<joint_fit> joint_fitter::fit_tones(joint_fit fit)
{
    const bool interfered = fit.model.type == kind::interfered;
    const int moving = interfered ? 2 : 1;
    const double first = fit.bin;
    for (int step = 0; step < max_steps; ++step) {
        const pole main = pole_at(fit.bin),
                   other = interfered ? pole_of(fit.interferer_pole) : main;
        start(fit.model.harmonics, fit.bin);
        add_column(main, d_slopes[0]);
        if (interfered)
            add_column(other, d_slopes[1]);

        pair shares[max_columns], amplitudes[max_columns], slope_shares[2][max_columns];
        for (int t = 0; t < moving; ++t)
            project_out(d_slopes[t], slope_shares[t]);
        take_data(shares, amplitudes);

        const pair a = amplitudes[0], b = amplitudes[moving - 1];
        const double aa = total(a * a * dot(d_slopes[0], d_slopes[0]));
        const double ar = total(a * dot(d_slopes[0], d_residual));
        double moves[2] = {ar / aa, 0}, gain = ar * moves[0];
        double stiffness[2] = {aa, 0}; // of the residual against each pole, the other being free
        if (interfered) {
            const double ab = total(a * b * dot(d_slopes[0], d_slopes[1]));
            const double bb = total(b * b * dot(d_slopes[1], d_slopes[1]));
            const double br = total(b * dot(d_slopes[1], d_residual));
            const double most = 0.25 + std::sqrt(std::abs(fit.interferer_pole)); // half a bin
            moves[1] =
                std::clamp((br * aa - ar * ab) / (aa * bb * (1 + 1e-9) - ab * ab), -most, most);
            moves[0] = (ar - ab * moves[1]) / aa;
            gain = ar * moves[0] + br * moves[1];
            stiffness[0] = aa * (1 + 1e-9) - ab * ab / bb;
            stiffness[1] = stiffness[0] * bb / aa;
        }
        const double before = total(dot(d_residual, d_residual));
        fit.bin = unwarp(main.value + moves[0]);
        fit.interferer_pole += moves[1];
        if (!(std::abs(fit.bin - first) < 0.5 && fit.interferer_pole > -d_nodes[d_size - 1]))
            return std::nullopt;

        // A step is good to second order, unless harmonics have to follow it.
        const double tolerance = fit.model.harmonics ? 1e-5 : 2e-4;
        const bool settled =
            moves[0] * moves[0] < tolerance * tolerance * main.value && moves[1] * moves[1] < 1e-6;
        if (!settled && gain > 0.05 * before)
            continue;

        for (int t = 0; t < moving; ++t) {
            const pair weight = moves[t] * amplitudes[t];
            for (int c = 0; c < d_columns; ++c)
                shares[c] -= weight * slope_shares[t][c];
            for (int i = 0; i < d_size; ++i)
                d_residual[i] -= weight * d_slopes[t][i];
        }
        solve(shares, amplitudes);
        fit.residual = total(dot(d_residual, d_residual));
        fit.frequency = fit.bin;
        fit.phasor = phasor(amplitudes[0], fit.bin, main.anchor);
        fit.frequency_variance = 1 / (4 * main.value * stiffness[0]);
        if (d_samples != 0)
            fit.frequency_variance /= 1 - main.value * pi * pi / (d_samples * d_samples);
        const complex unit = phasor(pair{1, 1}, fit.bin, main.anchor);
        const pair scale{unit.real(), unit.imag()};
        pair weights[max_columns] = {scale}, pull[max_columns];
        fit.phasor_variance = total(variance(weights));
        for (int t = 0; t < moving; ++t) { // what a pole's error does to the amplitudes
            solve(slope_shares[t], pull);
            const pair shift = scale * pull[0] * amplitudes[t];
            // The fundamental's own is mostly undone by the scale, which moves with it.
            fit.phasor_variance +=
                total(shift * shift) / stiffness[t] * (t == 0 && !interfered ? 0.25 : 1);
        }
        fit.near_residual = near_residual(main.anchor);
        if (d_lead != 0)
            fit.phasor *= std::polar(1.0, 2 * pi * fit.bin * d_lead);
        if (interfered) {
            const double bin = unwarp(fit.interferer_pole);
            if (std::abs(bin - fit.bin) < least_separation)
                return std::nullopt;
            if (bin > slowest_interferer) {
                fit.interferer_frequency = bin;
                fit.interferer_magnitude =
                    std::sqrt(std::norm(phasor(amplitudes[1], bin, other.anchor)));
            }
        }
        return fit;
    }
    return std::nullopt;
}

joint_fit joint_fitter::fit_envelope(joint_fit fit)
{
    const int size = cluster_size(fit.model.type);
    pair shares[max_columns], amplitudes[max_columns];
    start(fit.model.harmonics, fit.bin);
    for (int t = 0; t < size; ++t)
        add_column(pole_at(fit.bin + sidebands[t]));
    take_data(shares, amplitudes);
    fit.residual = total(dot(d_residual, d_residual));

    // The sum of the tones, and its first two derivatives against the carrier over (2 pi j)^n.
    complex slope = 0, bend = 0;
    pair units[max_columns];
    for (int t = 0; t < size; ++t) {
        const double bin = fit.bin + sidebands[t];
        const complex unit = phasor(pair{1, 1}, bin, anchor_of(bin));
        units[t] = pair{unit.real(), unit.imag()};
        complex part(unit.real() * amplitudes[t][0], unit.imag() * amplitudes[t][1]);
        if (d_lead != 0)
            part *= std::polar(1.0, 2 * pi * bin * d_lead);
        fit.phasor += part;
        slope += part * sidebands[t];
        bend += part * (sidebands[t] * sidebands[t]);
    }
    const complex rate = slope / fit.phasor;
    fit.frequency = fit.bin + rate.real();
    fit.bend = 4 * pi * pi * std::abs(bend / fit.phasor);
    fit.rocof = -2 * pi * (bend / fit.phasor - rate * rate).imag();

    // The phasor and its derivatives are sums of the amplitudes; a phase takes half of each error.
    const auto spread = [&](int power) {
        pair weights[max_columns] = {};
        for (int t = 0; t < size; ++t)
            weights[t] =
                units[t] * ((power > 0 ? sidebands[t] : 1) * (power > 1 ? sidebands[t] : 1));
        return total(variance(weights));
    };
    fit.frequency_variance = spread(1) / (2 * std::norm(fit.phasor));
    fit.phasor_variance = spread(0);
    fit.rocof_variance = 2 * pi * pi * spread(2) / std::norm(fit.phasor);
    fit.near_residual = near_residual(anchor_of(fit.bin));
    return fit;
}

double joint_fitter::find_interferer(double bin)
{
    // The fundamental is free to move, or its error would hide the interferer.
    std::copy_n(d_slopes[0], d_size, d_basis[d_background + d_columns]);
    d_inverse_norms[d_background + d_columns++] = 1 / (dot(d_slopes[0], d_slopes[0]) + 1e-20);

    double best = 0, most = -1;
    pair shares[max_columns];
    for (double place = 0.25; place < d_size + 1; place += 0.5) {
        if (std::abs(place - bin) < least_separation)
            continue;
        const pole trial = pole_at(place);
        fill(trial, d_slopes[1], nullptr);
        project_out(d_slopes[1], shares);
        const pair overlap = dot(d_slopes[1], d_residual);
        const double gain = total(overlap * overlap / (dot(d_slopes[1], d_slopes[1]) + 1e-20));
        if (gain > most) {
            most = gain;
            best = trial.value;
        }
    }
    return best;
}

} // namespace gr::pmu::kernel
