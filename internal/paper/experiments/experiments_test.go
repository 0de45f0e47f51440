package experiments

import (
	"encoding/xml"
	"math/rand/v2"
	"strings"
	"testing"

	"provisioner/internal/paper/protocol"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
)

func TestCyclesReproducesThePaper(t *testing.T) {
	if testing.Short() {
		t.Skip("its walks are too long for -short")
	}
	t.Parallel()
	c, err := RunCycles(t.Context(), 1)
	testbed.Must(t, err)
	for _, want := range []string{
		"4.61 for all", "22.50 for all", "32.12", "9482.59", "76  12 19 39 46 54 66 73 76", "100 transposed",
		"row 73 prints 10000 and should have 443, and row 74 prints 443", "0 of 1,000\n",
	} {
		if !strings.Contains(c.String(), want) {
			t.Errorf("no %q in\n%s", want, figureTable(c.Figures))
		}
	}
	var plot struct {
		Circles []struct{} `xml:"circle"`
	}
	if err := xml.Unmarshal(c.SVG(), &plot); err != nil || len(plot.Circles) != 100 {
		t.Errorf("the plot has %d points: %v", len(plot.Circles), err)
	}
}

func TestRepairIsSeeded(t *testing.T) {
	t.Parallel()
	first, err := RunRepair(t.Context(), 1, 100)
	testbed.Must(t, err)
	again, err := RunRepair(t.Context(), 1, 100)
	testbed.Must(t, err)
	if first.String() != again.String() || !strings.HasPrefix(first.Figures[0].Measured, "8 of 8") {
		t.Errorf("%s\n%s", first, again)
	}
}

func TestWhatVettingBuysAndWhatItDoesNot(t *testing.T) {
	t.Parallel()
	seeded := rand.New(source(1, 0))
	keys, err := accepted(t.Context(), 10, func() perm.Key { return randomKey(perm.Bits128, seeded) })
	testbed.Must(t, err)
	balanced := []perm.Key{key(perm.Bits128, "5E0B93C7A1F64D28B7E30A9D5C81F246")}
	for _, c := range []struct {
		attack      attack
		variant     protocol.Variant
		keys        []perm.Key
		runs        int
		least, most int
	}{
		{attacks[0], protocol.Original, keys, 588, 3, 10},
		{attacks[0], protocol.NoShuffle, keys, 588, 0, 0},
		{attacks[1], protocol.Mutual, keys, 588, 0, 0},
		{attacks[2], protocol.Mutual, keys, 588, 10, 10},
		{attacks[3], protocol.Mutual, balanced, 64, 0, 0},
		{attacks[4], protocol.Mutual, balanced, 64, 1, 1},
	} {
		var trials []trial
		for i, k := range c.keys {
			one, err := c.attack.try(c.variant, k, c.runs, source(1, i))
			testbed.Must(t, err)
			trials = append(trials, one)
		}
		var o Outcome
		o.sum(trials)
		if o.Successes < c.least || o.Successes > c.most {
			t.Errorf("%s against %s: %+v", c.attack.name, c.variant, o)
		}
	}
}
