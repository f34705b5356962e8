/* A prediction in each format. */
#pragma once

#include <stdio.h>

#include "analysis/findings.h"
#include "model/prediction.h"

void prediction_write_text(FILE *out, const struct prediction *prediction);
json_t *prediction_to_json(const struct prediction *prediction); /* NULL without memory. */
void prediction_write_csv(FILE *out, const struct prediction *prediction);
int prediction_write_html(FILE *out, const struct prediction *prediction); /* 0 or -ENOMEM. */

/* Wording that the formats share. */

/* NULL if no station can saturate, because each is a pure delay at which jobs never wait. */
const char *bottleneck_name(const struct model *model, const struct solution *solution);
const char *judgement_name(enum judgement judgement);
/* "Closed model, solved exactly by mva" */
struct sentence describe_method(const struct prediction *prediction);
/* Whole sentences: the answer, and the limit. */
void prediction_findings(const struct prediction *prediction, struct notes *findings);
