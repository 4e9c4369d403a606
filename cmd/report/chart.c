#include "cmd/report/chart.h"

#include <math.h>

#include "base/units.h"

enum {
    WIDTH = 920,
    HEIGHT = 250,
    LEFT = 74,
    RIGHT = WIDTH - 8,
    TOP = 10,
    BOTTOM = HEIGHT - 26,
    MAX_STEPS = 400,
    MAX_DOTTED_STEPS = 40,
    MAX_COLUMN_WIDTH = 64,
    DATE_LABELS = 6,
    GRID_LINES = 4,
};

struct step {
    size_t first; /* in the catalog */
    size_t last;
    uint64_t values[CHART_MAX_SERIES];
};

struct plot {
    struct buffer *page;
    const struct chart *chart;
    const struct catalog *catalog;
    size_t series_count;
    struct step steps[MAX_STEPS];
    size_t step_count;
    double low; /* the ends of the axis: bytes, powers of two or percent */
    double high;
};

static bool shows_shares(const struct plot *plot)
{
    return plot->chart->kind == CHART_COUNT_SHARES;
}

/* Counts add up over a step, while a size is its last. */
static void take_samples(struct plot *plot, const struct statistics *statistics)
{
    const size_t count = plot->catalog->count;

    plot->step_count = MIN(count, MAX_STEPS);
    for (size_t i = 0; i < plot->step_count; i++) {
        struct step *step = &plot->steps[i];
        step->first = i * count / plot->step_count;
        step->last = (i + 1) * count / plot->step_count - 1;
        for (size_t at = shows_shares(plot) ? step->first : step->last; at <= step->last; at++) {
            uint64_t values[CHART_MAX_SERIES] = {0};
            plot->chart->sample(statistics, at, values);
            for (size_t series = 0; series < plot->series_count; series++)
                step->values[series] += values[series];
        }
    }
}

/* So that every grid line falls on a round size. */
static void choose_axis(struct plot *plot)
{
    double least = INFINITY;
    double most = KIB;

    for (size_t i = 0; i < plot->step_count; i++) {
        for (size_t series = 0; series < plot->series_count; series++) {
            const double value = (double)plot->steps[i].values[series];
            least = value > 0 ? fmin(least, value) : least;
            most = fmax(most, value);
        }
    }
    if (plot->chart->kind == CHART_LOG_SIZES) {
        plot->high = ceil(log2(most));
        const double span = fmax(plot->high - log2(fmin(least, most)), 1);
        plot->low = fmax(0, plot->high - GRID_LINES * ceil(span / GRID_LINES));
    } else {
        plot->high = shows_shares(plot) ? 100 : exp2(ceil(log2(most)));
    }
}

static double step_width(const struct plot *plot)
{
    return (double)(RIGHT - LEFT) / (double)plot->step_count;
}

static double x_of(const struct plot *plot, size_t step)
{
    return LEFT + ((double)step + 0.5) * step_width(plot);
}

static double y_of(const struct plot *plot, double value)
{
    const double level = plot->chart->kind == CHART_LOG_SIZES ? log2(fmax(value, 1)) : value;

    return BOTTOM - (BOTTOM - TOP) * fmax(0, (level - plot->low) / (plot->high - plot->low));
}

static struct unit_text value_text(const struct plot *plot, uint64_t value)
{
    return shows_shares(plot) ? count_text(value) : size_text(value);
}

static void draw_grid(const struct plot *plot)
{
    for (int line = 0; line <= GRID_LINES; line++) {
        const double level = plot->low + (plot->high - plot->low) * line / GRID_LINES;
        const double value = plot->chart->kind == CHART_LOG_SIZES ? exp2(level) : level;
        const struct unit_text label =
            shows_shares(plot) ? percent_text(value) : size_text((uint64_t)fmin(value, 1.8e19));
        buffer_printf(plot->page,
                      "<path class=\"grid\" d=\"M%d %.1fH%d\"/>"
                      "<text x=\"%d\" y=\"%.1f\" text-anchor=\"end\">%s</text>\n",
                      LEFT, y_of(plot, value), RIGHT, LEFT - 8, y_of(plot, value) + 4, label.text);
    }
}

static struct time_text time_of(const struct plot *plot, size_t index)
{
    return time_text_local(plot->catalog->snapshots[index].time.seconds);
}

static void draw_dates(const struct plot *plot)
{
    const size_t labels = MIN(plot->step_count, DATE_LABELS);
    const double days = ((double)plot->catalog->snapshots[plot->catalog->count - 1].time.seconds -
                         (double)plot->catalog->snapshots[0].time.seconds) /
                        86400;
    const int length = (int)strlen(days < DATE_LABELS ? "2024-05-17 14:03" : "2024-05-17");
    const double half_label = 3.4 * length;

    for (size_t i = 0; i < labels; i++) {
        const size_t step = labels > 1 ? i * (plot->step_count - 1) / (labels - 1) : 0;
        buffer_printf(plot->page, "<text x=\"%.1f\" y=\"%d\" text-anchor=\"middle\">%.*s</text>\n",
                      fmin(x_of(plot, step), WIDTH - half_label), HEIGHT - 6, length,
                      time_of(plot, plot->steps[step].last).text);
    }
}

static void draw_line(const struct plot *plot, size_t series)
{
    /* Later dots are smaller, so that they hide no equal one. */
    const double radius = 6 - 1.5 * (double)series;

    buffer_printf(plot->page, "<polyline class=\"line s%zu\" points=\"", series);
    for (size_t i = 0; i < plot->step_count; i++)
        buffer_printf(plot->page, "%.1f,%.1f ", x_of(plot, i),
                      y_of(plot, (double)plot->steps[i].values[series]));
    buffer_put_text(plot->page, "\"/>\n");
    for (size_t i = 0; plot->step_count <= MAX_DOTTED_STEPS && i < plot->step_count; i++)
        buffer_printf(plot->page, "<circle class=\"s%zu\" cx=\"%.1f\" cy=\"%.1f\" r=\"%.1f\"/>",
                      series, x_of(plot, i), y_of(plot, (double)plot->steps[i].values[series]),
                      radius);
}

static double sum_of(const struct step *step, size_t series_count)
{
    double sum = 0;

    for (size_t series = 0; series < series_count; series++)
        sum += (double)step->values[series];
    return sum;
}

static void draw_columns(const struct plot *plot, size_t series)
{
    const bool has_gaps = plot->step_count <= MAX_DOTTED_STEPS;
    const double width = fmin(step_width(plot) * (has_gaps ? 0.8 : 1), MAX_COLUMN_WIDTH);

    buffer_printf(plot->page, "<path class=\"s%zu\" d=\"", series);
    for (size_t i = 0; i < plot->step_count; i++) {
        const struct step *step = &plot->steps[i];
        const double total = sum_of(step, plot->series_count);
        if (step->values[series] > 0)
            buffer_printf(plot->page, "M%.2f %.1fh%.2fV%.1fh-%.2fz", x_of(plot, i) - width / 2,
                          y_of(plot, 100 * sum_of(step, series) / total), width,
                          y_of(plot, 100 * sum_of(step, series + 1) / total), width);
    }
    buffer_put_text(plot->page, "\"/>\n");
}

/* Browsers show a title when the pointer rests on its element. */
static void draw_tooltips(const struct plot *plot)
{
    for (size_t i = 0; i < plot->step_count; i++) {
        const struct step *step = &plot->steps[i];
        buffer_printf(plot->page,
                      "<rect class=\"tip\" x=\"%.1f\" y=\"%d\" width=\"%.1f\" height=\"%d\">"
                      "<title>%s, %s",
                      x_of(plot, i) - step_width(plot) / 2, TOP, step_width(plot), BOTTOM - TOP,
                      object_name_short(&plot->catalog->snapshots[step->last].id).text,
                      time_of(plot, step->last).text);
        if (shows_shares(plot) && step->last > step->first)
            buffer_printf(plot->page, ", and the %zu before it", step->last - step->first);
        for (size_t series = 0; series < plot->series_count; series++)
            buffer_printf(plot->page, "\n%s: %s", plot->chart->series[series],
                          value_text(plot, step->values[series]).text);
        buffer_put_text(plot->page, "</title></rect>\n");
    }
}

/* With the total of a count, and the last of a size. */
static void draw_legend(const struct plot *plot)
{
    buffer_put_text(plot->page, "<ul class=\"legend\">");
    for (size_t series = 0; series < plot->series_count; series++) {
        uint64_t value = 0;
        for (size_t i = shows_shares(plot) ? 0 : plot->step_count - 1; i < plot->step_count; i++)
            value += plot->steps[i].values[series];
        buffer_printf(plot->page, "<li><i class=\"s%zu\"></i>%s <b>%s</b></li>", series,
                      plot->chart->series[series], value_text(plot, value).text);
    }
    buffer_put_text(plot->page, "</ul>\n");
}

void chart_render(struct buffer *page, const struct chart *chart,
                  const struct statistics *statistics)
{
    struct plot plot = {.page = page, .chart = chart, .catalog = statistics->catalog};

    while (plot.series_count < CHART_MAX_SERIES && chart->series[plot.series_count])
        plot.series_count++;
    take_samples(&plot, statistics);
    choose_axis(&plot);
    buffer_printf(page, "<section>\n<h2>%s</h2>\n<p>%s</p>\n", chart->title, chart->note);
    draw_legend(&plot);
    buffer_printf(page, "<svg viewBox=\"0 0 %d %d\" role=\"img\" aria-label=\"%s\">\n", WIDTH,
                  HEIGHT, chart->title);
    draw_grid(&plot);
    draw_dates(&plot);
    for (size_t series = 0; series < plot.series_count; series++)
        (shows_shares(&plot) ? draw_columns : draw_line)(&plot, series);
    draw_tooltips(&plot);
    buffer_put_text(page, "</svg>\n</section>\n");
}
