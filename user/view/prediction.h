/* A prediction in each format. */
#pragma once

#include <stdio.h>

#include "analysis/findings.h"
#include "model/prediction.h"

void prediction_write_text(FILE *out, const struct prediction *prediction);
json_t *prediction_to_json(const struct prediction *prediction); /* NULL without memory. */
void prediction_write_csv(FILE *out, const struct prediction *prediction);
int prediction_write_html(FILE *out, const struct prediction *prediction); /* 0 or -ENOMEM. */

/* The end of a range that has none is written as an undefined figure. */
static inline double finite_or_undefined(double value)
{
    return isfinite(value) ? value : NAN;
}

/* Wording that the formats share. */

/* NULL if no station can saturate, because each is a pure delay at which jobs never wait. */
const char *bottleneck_name(const struct model *model, const struct solution *solution);
const char *judgement_name(enum judgement judgement);
/* "Closed model, solved exactly by mva" */
struct sentence describe_method(const struct prediction *prediction);
/* "420 to 560", or "2.00ms to endless" */
struct human range_text(struct span range, struct human (*format)(double value));
/* The answer with its range, and the limit. The doubts are not among them. */
void prediction_claims(const struct prediction *prediction, struct claims *claims);
