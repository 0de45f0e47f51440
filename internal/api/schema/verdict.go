package schema

import (
	"errors"

	"provisioner/vetting"
)

// Verdict is a [vetting.Verdict] as it is written down.
type Verdict struct {
	Accepted  bool             `json:"accepted"`
	Reasons   []vetting.Reason `json:"reasons"`
	StateBits float64          `json:"state_bits"`
	MaxCount  int              `json:"max_count"`
	Distinct  int              `json:"distinct"`
	Tail      *int             `json:"tail,omitempty"`
	Cycle     *int             `json:"cycle,omitempty"`
	Finding   string           `json:"finding,omitempty" doc:"Why the key is predictable or derived, and the remedy."`
	Note      string           `json:"note,omitempty" doc:"A weakness that is too small to reject the key for."`
}

// Indexed is a verdict for the key at an index of a run.
type Indexed struct {
	Index int `json:"index"`
	Verdict
	DuplicateOf *int `json:"duplicate_of,omitempty"`
	RelatedTo   *int `json:"related_to,omitempty"`
}

// Finding is a verdict's finding or note, once for all the keys of a column that have it.
type Finding struct {
	Text  string `json:"text"`
	Note  bool   `json:"note,omitempty" doc:"The keys were not rejected for it."`
	Keys  int    `json:"keys"`
	First int    `json:"first" doc:"The index of the first of them."`
}

// DeliveryIn returns the id under which an import that failed with err is on record, or "".
func DeliveryIn(err error) string {
	if p, ok := errors.AsType[*Problem](err); ok {
		return p.Delivery
	} else if w, ok := errors.AsType[*Waiting](err); ok {
		return w.Delivery
	}
	return ""
}
