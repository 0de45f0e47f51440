// Package stationtext writes what a station's operator reads: a line for each tag,
// and the state of a journal.
package stationtext

import (
	"cmp"
	"fmt"
	"strings"

	"provisioner/internal/safetext"
	"provisioner/internal/station"
)

// The colours of a terminal.
const (
	green  = "\x1b[1;32m"
	yellow = "\x1b[1;33m"
	red    = "\x1b[1;31m"
	plain  = "\x1b[0m"
)

// Line describes one tag. Green means that it is good, yellow that it should come
// again or needs nothing, and red that it must be sorted out.
func Line(l station.Line, colour bool) string {
	result, tint, remark := fmt.Sprintf("%-10s", strings.ToUpper(string(l.Result))), red, cmp.Or(l.Reason, l.Tap)
	switch {
	case l.Result == station.Programmed || l.Result == station.WasReset:
		tint = green
	case l.Result == station.Torn:
		tint, remark = yellow, "present it again: "+remark
	case l.Repeat:
		tint = yellow
	}
	if colour {
		result = tint + result + plain
	}
	text := fmt.Sprintf("%s %s %-14s  %s done, %s failed, %.1f/s", l.Time.Local().Format("15:04:05"), result,
		cmp.Or(l.TagID, "-"), safetext.Count(l.Done), safetext.Count(l.Failed), l.Rate)
	if l.Result != station.WasReset {
		text += ", stock " + safetext.Count(l.Stock)
	}
	if remark != "" {
		text += "  " + safetext.Escape(remark)
	}
	return text
}

// Totals sums up a run. done says what was done to the good tags.
func Totals(t station.Totals, done station.Result) string {
	text := fmt.Sprintf("%s %s, and %s.", safetext.Plural(t.Done, "tag"), done, safetext.Plural(t.Failed, "failure"))
	if done != station.WasReset { // which doesn't look at the stock
		text += fmt.Sprintf(" %s in stock.", safetext.Plural(t.Stock, "row"))
	}
	if t.Unsent == 0 {
		text += " No receipt is left to send."
	}
	return text
}
