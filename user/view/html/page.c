/*
 * The style sheet, the head and foot of a page, and the escaping that keeps names from being
 * markup.
 */
#include "view/html/page.h"

#include <stdarg.h>
#include <string.h>

#include "base/text.h"

#define TEXT_MAX 2048

/* The series' hues stay apart for colour-blind readers. Paper is always light. */
static const char colours[] =
    ":root{color-scheme:light dark;--paper:#fff;--panel:#f4f6f9;--ink:#1b2330;--quiet:#586274;"
    "--rule:#d9dee6;--c0:#1769c2;--c1:#c85a00;--c2:#00866b;--c3:#a445a8;--c4:#927300;"
    "--c5:#c62f45;--c6:#667085}\n"
    "@media screen and (prefers-color-scheme:dark){:root{--paper:#12161d;--panel:#1b212b;"
    "--ink:#e3e8f0;--quiet:#9ba6b7;--rule:#303948;--c0:#62abff;--c1:#ffa04d;--c2:#3ccfa9;"
    "--c3:#dd8fe0;--c4:#dcc255;--c5:#ff7a8a;--c6:#97a1b3}}\n"
    ".c0{color:var(--c0)}.c1{color:var(--c1)}.c2{color:var(--c2)}.c3{color:var(--c3)}"
    ".c4{color:var(--c4)}.c5{color:var(--c5)}.c6{color:var(--c6)}\n";

static const char text_style[] =
    "*{box-sizing:border-box;print-color-adjust:exact;-webkit-print-color-adjust:exact}\n"
    "body{margin:0 auto;padding:24px;max-width:1220px;background:var(--paper);color:var(--ink);"
    "font:15px/1.45 system-ui,sans-serif;overflow-wrap:break-word}\n"
    "h1{font-size:25px;margin:0}h2{font-size:19px;margin:26px 0 8px}"
    "h3{font-size:18px;margin:0 10px 0 0;display:inline}\n"
    "p{margin:6px 0}a{color:var(--c0);text-decoration:none}a:hover{text-decoration:underline}\n"
    ".quiet,footer{color:var(--quiet);font-size:13px}footer{margin-top:28px}\n"
    ".findings{list-style:none;margin:8px 0;padding:0}\n"
    ".findings li{margin:5px 0;padding:6px 12px;background:var(--panel);"
    "border-left:3px solid var(--c6)}\n"
    ".findings .act{border-color:var(--c0);font-weight:600}"
    ".findings .warn{border-color:var(--c1)}\n"
    ".facts{display:flex;flex-wrap:wrap;gap:6px 28px;margin:12px 0}"
    "dt{color:var(--quiet);font-size:12px}"
    "dd{margin:0;font-size:17px;font-weight:600;overflow-wrap:anywhere}\n"
    ".scroll{overflow-x:auto;margin:8px 0}\n"
    "table{border-collapse:collapse;width:100%;font-size:14px;font-variant-numeric:tabular-nums}\n"
    "th,td{padding:4px 9px;text-align:right;border-bottom:1px solid var(--rule)}"
    "td{white-space:nowrap}th{color:var(--quiet);font-size:12px;vertical-align:bottom}\n"
    ".text{text-align:left;white-space:normal}td.text{overflow-wrap:anywhere;min-width:9em}"
    "#resources td.text{min-width:12em}\n"
    "details{border-top:1px solid var(--rule);padding:9px 0}details[open]{padding-bottom:22px}"
    "summary{cursor:pointer}\n"
    "details:not([open]) h3{font-size:15px}\n";

static const char chart_style[] =
    ".charts{display:grid;gap:16px 22px;margin:14px 0;"
    "grid-template-columns:repeat(auto-fill,minmax(min(320px,100%),1fr))}\n"
    ".charts.large{grid-template-columns:repeat(auto-fill,minmax(min(460px,100%),1fr))}\n"
    "figure{margin:0;min-width:0}figcaption{font-weight:600;font-size:14px}"
    "figure>svg{display:block;width:100%}figure p{font-size:12px;color:var(--quiet);margin:2px 0}\n"
    "svg text{font-size:21px;fill:var(--quiet);text-anchor:middle}"
    "svg .end,svg .end text{text-anchor:end}svg .start{text-anchor:start}"
    "svg .value{fill:var(--ink)}\n"
    ".grid{stroke:var(--rule);stroke-width:1.5;fill:none}"
    ".base{stroke:var(--quiet);stroke-width:1.5;fill:none}\n"
    ".line,.dashes,.points{fill:none;stroke:currentColor;stroke-width:3;stroke-linejoin:round;"
    "stroke-linecap:round}\n"
    ".dashes{stroke-dasharray:9 9}.points{stroke-width:10}"
    ".bars,.band,.spot,.heat{fill:currentColor}.bars{opacity:.75}.band{opacity:.2}\n"
    ".spot{stroke:var(--paper);stroke-width:3}\n"
    ".legend{display:flex;flex-wrap:wrap;gap:0 13px}"
    ".legend svg{width:18px;height:10px;margin-right:4px}\n";

/* A class for each key of time_part_names. */
static const char time_spent_style[] =
    "#time-spent{margin:12px 0 18px}.stack{display:flex;gap:2px;height:30px;margin:6px 0 8px}"
    ".stack span{min-width:2px}\n"
    "#time-spent ul{display:flex;flex-wrap:wrap;gap:2px 22px;margin:0;padding:0;list-style:none}"
    "#time-spent li span{display:inline-block;width:12px;height:12px;margin-right:6px}"
    "#time-spent small{color:var(--quiet)}\n"
    ".queued{background:#e0b422}.running{background:var(--c2)}.cpu_wait{background:var(--c1)}"
    ".throttled{background:#a3203a}.disk{background:var(--c0)}"
    ".other_threads{background:var(--c3)}.sleep{background:#9adce8}.network{background:#6553cf}\n"
    ".unexplained{background:repeating-linear-gradient(45deg,var(--c6) 0 2px,var(--rule) 0 5px)}\n";

static const char print_style[] =
    "@page{margin:14mm}\n"
    "@media print{body{padding:0;font-size:12px}table{font-size:10px}th{font-size:9px}"
    "th,td{padding:2px 5px}dd{font-size:13px}a{color:inherit}.scroll{overflow:visible}\n"
    ".charts,.charts.large{grid-template-columns:1fr 1fr;gap:8px 22px}"
    "figure,tr,li,.facts{break-inside:avoid}h2,summary{break-after:avoid}\n"
    "summary{list-style:none}details:not([open]),.on-screen{display:none}}\n";

void html_text(FILE *out, const char *text)
{
    char printable[TEXT_MAX];

    copy_printable(printable, sizeof(printable), text);
    for (const char *at = printable; *at; at++) {
        if (strchr("<>&\"'", *at))
            fprintf(out, "&#%d;", *at);
        else
            fputc(*at, out);
    }
}

void html_element(FILE *out, const char *tag, const char *format, ...)
{
    char text[TEXT_MAX];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    fprintf(out, "<%s>", tag);
    html_text(out, text);
    fprintf(out, "</%.*s>", (int)strcspn(tag, " "), tag);
}

void html_notes(FILE *out, const char *tag, const struct notes *notes)
{
    for (size_t i = 0; i < notes->count; i++)
        html_element(out, tag, "%s", notes->text[i]);
    if (notes->omitted)
        html_element(out, tag, "%zu more remarks are left out.", notes->omitted);
}

void html_fact(FILE *out, const char *name, const char *value)
{
    fputs("<div>", out);
    html_element(out, "dt", "%s", name);
    html_element(out, "dd", "%s", value);
    fputs("</div>", out);
}

void page_begin(FILE *out, const char *title, const char *subtitle, const char *style)
{
    fputs("<!DOCTYPE html>\n<html lang=en><head><meta charset=utf-8>\n"
          "<meta name=viewport content=\"width=device-width,initial-scale=1\">\n"
          "<meta http-equiv=Content-Security-Policy "
          "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n",
          out);
    html_element(out, "title", "%s", title);
    fprintf(out, "\n<style>\n%s%s%s%s%s%s</style></head>\n<body>", colours, text_style, chart_style,
            time_spent_style, print_style, style);
    html_element(out, "h1", "%s", title);
    if (subtitle)
        html_element(out, "p class=quiet", "%s", subtitle);
    fputc('\n', out);
}

void page_end(FILE *out)
{
    fputs("<footer>Made by opstat " OPSTAT_VERSION ".</footer></body></html>\n", out);
}
