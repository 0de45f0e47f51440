package ledger

import (
	"testing"
)

func TestAKeysIDHasOneSpelling(t *testing.T) {
	b := Record{Batch: Batch{ID: "b", Issued: 10}}
	for id, want := range map[string]int{"b-1": 1, "b-10": 10, "b-11": 0, "b-0": 0, "b-01": 0, "b-+1": 0, "b--1": 0, "b-": 0, "1": 0, "c-1": 0, "b-1x": 0} {
		if got := b.placeOf(id); got != want {
			t.Errorf("%q is at place %d, want %d", id, got, want)
		}
	}
}
