package exposure

import (
	"slices"
	"time"

	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/scope"
)

// A shared key is in every tag of its profile, so whoever got one tag has it for all.

func (w *witness) fleetOf(name string) (*fleet, error) {
	if f := w.fleets[name]; f != nil {
		return f, nil
	}
	p, err := w.Profiles.Get(name)
	if err != nil {
		return nil, err
	}
	f := &fleet{Record: p}
	if name == "" {
		f.all, f.own = []string{PlainSlot}, []string{PlainSlot}
	}
	for _, s := range p.Slots {
		if f.all = append(f.all, s.Name); s.Shared {
			f.shared = append(f.shared, s.Name)
		} else {
			f.own = append(f.own, s.Name)
		}
	}
	if f.channels, err = w.channelsOf(name); err != nil {
		return nil, err
	}
	w.fleets[name] = f
	if f.shared != nil {
		if f.sightings, err = w.sharedSightings(f); err != nil {
			return nil, err
		}
	}
	holders, err := w.masterSightings(f)
	f.sightings = append(f.sightings, holders...)
	return f, err
}

func (w *witness) mayHaveLostShared(f *fleet) bool {
	return f.shared != nil && (f.Restored || w.Timeline.MayLackReceipts(f.Added))
}

func (w *witness) sharedSightings(f *fleet) (found []ledger.Sighting, err error) {
	const how = "it got another tag with the same shared key"
	for _, name := range f.KnownTo {
		if since, drew, err := w.firstBatch(name, f.Name); err != nil {
			return nil, err
		} else if drew {
			found = append(found, ledger.Sighting{Caller: name, Role: string(scope.Station), Slots: f.shared, Time: since, How: how})
		}
	}
	for _, c := range f.channels {
		first, err := w.firstSince(c, 0)
		if err != nil {
			return nil, err
		}
		slots := slices.DeleteFunc(slices.Clone(f.shared), func(slot string) bool { return c.Profile != anyProfile && !slices.Contains(c.Slots, slot) })
		found = append(found, ledger.Sighting{Caller: c.Backend, Role: string(scope.Backend), Slots: slots, Time: first.Time, How: how, Presumed: c.Profile == anyProfile})
	}
	if !w.mayHaveLostShared(f) {
		return found, nil
	}
	lost, err := w.presume(f.shared, f.Added, scope.Station, scope.Backend)
	return append(found, lost...), err
}

// firstBatch returns when a caller first drew a profile. It reads only its first batches.
// If it has more, it may have drawn the profile at any time after those.
func (w *witness) firstBatch(station, profile string) (since time.Time, drew bool, err error) {
	const read = 32
	n := 0
	err = w.Batches.Each(ledger.BatchFilter{Station: station, Limit: read}, func(b ledger.Batch) {
		if n++; !drew {
			since, drew = b.Created, b.Profile == profile
		}
	})
	return since, drew || n == read, err
}
