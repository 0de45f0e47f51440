package simulation

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/vault"
)

// recorded is a delivery that the vault has said is on record.
type recorded struct {
	vault.DeliverySummary
	// known is since when. It is zero once the record may be lost.
	known time.Time
}

func (w *world) noteRecorded(e schema.Event) {
	if e.Imported != nil {
		w.admin.recorded = append(w.admin.recorded, &recorded{e.Imported.Delivery.Summary, time.Now()})
	}
}

// offerSomeDelivery tries a delivery without storing it. Half of them have a key twice.
func (w *world) offerSomeDelivery() {
	d, want := w.newDelivery(), "no_fault_found"
	w.admin.deliveries = w.admin.deliveries[:len(w.admin.deliveries)-1]
	r := schema.ImportRequest{Source: supplier, Keys: d.keys, DryRun: true, PolicyChoice: quickRules()}
	if w.dice.percent(50) {
		r.Keys, want = slices.Concat(d.keys, d.keys[:16]), "refuse"
	}
	if w.dice.percent(50) {
		r.DryRun, r.TurnedDown = false, "a row can't be read"
	}
	w.ask(command{what: "try " + d.name, streams: true, request: client.Send(http.MethodPost, "/v1/imports", r), done: func(string) {
		if got := w.admin.recorded[len(w.admin.recorded)-1]; string(got.Verdict) != want || got.Stored > 0 {
			w.fail("a delivery gets the wrong verdict", fmt.Sprintf("%+v", got))
		}
	}})
}

// judgeDeliveries fails unless each delivery is on record as it was acknowledged. One that
// a loss took may be missing, but its id must not name another.
func (w *world) judgeDeliveries() {
	for _, d := range w.admin.recorded {
		now, err := query[vault.DeliveryReport](w, "deliveries show", "/v1/deliveries/"+d.ID)
		if isNotFound(err) && !d.known.IsZero() {
			w.fail("a delivery is no longer on record", d.ID)
		} else if err == nil && (now.Verdict != d.Verdict || now.Outcome != d.Outcome || !slices.Equal(now.Files, d.Files)) {
			w.fail("a delivery's record has changed", d.ID)
		}
		w.tally["deliveries judged"]++
	}
}
