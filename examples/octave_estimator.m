% An estimator in Octave or MATLAB, for the bench: a tapered fit of three cycles.
%
%     gr_pmu signals -o t.mat --quick --class P
%     octave examples/octave_estimator.m          % reads t.mat, and writes reports.csv
%     gr_pmu judge t.plan.json reports.csv

load('t.mat');
x = double(samples(:, 1));
reach = round(1.5 * sample_rate / nominal_frequency);
n = (-reach:reach)';
weight = cos(pi / 2 * n / reach) .^ 2;
rows = nan(numel(report_time), 4);
for k = 1:numel(report_time)
    centre = round(report_time(k) * sample_rate);
    if centre < reach || centre + reach >= numel(x)
        continue
    end
    t = (centre + n) / sample_rate - report_time(k);
    frequency = nominal_frequency;
    for pass = 1:2
        wave = exp(2i * pi * frequency * t);
        waves = [wave, wave .* t, wave .^ 2];
        parts = ([real(waves), -imag(waves)] .* weight) \ (x(centre + n + 1) .* weight);
        phasor = parts(1:3) + 1i * parts(4:6);
        frequency = frequency + imag(phasor(2) / phasor(1)) / (2 * pi);
    end
    % The angle is against a cosine at the nominal frequency that peaks on the second.
    turned = phasor(1) / sqrt(2) * exp(-2i * pi * nominal_frequency * report_time(k));
    rows(k, :) = [report_time(k), abs(turned), angle(turned) * 180 / pi, frequency];
end
rows = rows(~isnan(rows(:, 1)), :);
rocof = [NaN; diff(rows(:, 4))] * reporting_rate;

file = fopen('reports.csv', 'w');
fprintf(file, 'time,magnitude,angle_deg,frequency_hz,rocof_hz_per_s\n');
fprintf(file, '%.9f,%.9g,%.6f,%.6f,%.6f\n', [rows, rocof]');
fclose(file);
