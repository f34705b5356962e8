/* The frame of a self-contained page: no script, nothing fetched, light, dark and print styles. */
#pragma once

#include <stdio.h>

#include "base/error.h"

/*
 * Classes that the style sheet knows:
 *   div.charts, div.charts.large   a grid of figures, three or two abreast
 *   div.scroll > table             numbers, right-aligned; td.text and th.text for words
 *   ul.findings, li.act, li.warn   sentences; the one to act on; a caution
 *   dl.facts > div > dt + dd       headline figures
 *   .quiet                         small print
 */

/* Everything up to and including the heading. `subtitle` may be NULL. `style` adds to the sheet. */
void page_begin(FILE *out, const char *title, const char *subtitle, const char *style);
void page_end(FILE *out);

/* Escaped for an element's content or a quoted attribute, and made printable UTF-8. */
void html_text(FILE *out, const char *text);
/* A whole element around escaped text. `tag` may carry attributes: "td class=text". */
void html_element(FILE *out, const char *tag, const char *format, ...) PRINTF_LIKE(3);
/* One element for each note. */
void html_notes(FILE *out, const char *tag, const struct notes *notes);
/* An entry of a dl.facts. */
void html_fact(FILE *out, const char *name, const char *value);
