package stationtext

import (
	"fmt"
	"strings"

	"provisioner/internal/output/statstext"
	"provisioner/internal/safetext"
	"provisioner/internal/station/journal"
)

// Status describes a journal, and says what to do about whatever is open in it.
func Status(s journal.Status) string {
	state := "stopped"
	if s.Running {
		state = "running"
	} else if s.Copy {
		state = "stopped; this journal is a copy, so the next run drops its stock"
	}
	facts := statstext.Facts{{Name: "station", Value: state}}
	count := func(name string, n int) { facts = append(facts, statstext.Fact{Name: name, Value: safetext.Count(n)}) }
	count("programmed", s.Tags.Programmed)
	count("spoiled", s.Tags.Spoiled)
	count("unfinished", s.Tags.Begun+s.Tags.Resetting)
	count("reset", s.Tags.Reset)
	count("stock", s.Stock)
	count("unsent receipts", s.Unsent)
	if s.Orders > 0 {
		count("orders without a lot", s.Orders)
	}

	var refusals []string
	for _, r := range s.Refused {
		refusals = append(refusals, fmt.Sprintf("%s, %s with %s: %s", r.TagID, r.Status, r.KeyID, safetext.Escape(r.Refusal)))
	}
	again := "Present these tags again"
	if s.Tags.Resetting > 0 {
		again += "; one whose reset broke off, to `station reset`"
	}
	return facts.String() + list(again, s.Unfinished) +
		list("The vault refused these receipts, and each run tries them again", refusals)
}

func list(title string, items []string) string {
	if len(items) == 0 {
		return ""
	} else if len(items) == journal.MaxListed {
		title += fmt.Sprintf(" (the first %d)", len(items))
	}
	return "\n" + title + ":\n  " + strings.Join(items, "\n  ") + "\n"
}
