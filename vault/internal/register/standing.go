package register

import (
	"cmp"
	"slices"
	"time"

	"provisioner/internal/delivery"
	"provisioner/internal/storage/records"
)

// Standing sums up a source's deliveries.
type Standing struct {
	Source     string `json:"source"`
	Deliveries int    `json:"deliveries"`
	// Since is the time of the first, and Importers are the admins who have had their files.
	Since     time.Time `json:"since"`
	Importers []string  `json:"importers"`
	// Worry is the last delivery that was refused or, failing that, one that is doubtful.
	// A later delivery without a fault settles a doubt, but not a refusal.
	Worry *delivery.Summary `json:"worry,omitempty"`
	// SoundSince counts the imports without a fault since that one.
	SoundSince int `json:"sound_since,omitempty"`
}

func (s Standing) after(d delivery.Summary) Standing {
	s.Source, s.Since = d.Source, cmp.Or(s.Since, d.Time)
	if !slices.Contains(s.Importers, d.By) {
		s.Importers = append(s.Importers, d.By)
	}
	s.Deliveries++
	refused := s.Worry != nil && s.Worry.Verdict == delivery.Refuse
	switch {
	case d.Outcome == delivery.Repeated && d.RepeatOf != "" && d.Verdict != delivery.Refuse:
		// It says nothing new of the source.
	case d.Verdict == delivery.Refuse, d.Verdict == delivery.Doubtful && !refused:
		s.Worry, s.SoundSince = &d, 0
	case d.Verdict == delivery.NoFaultFound && !refused:
		s.Worry = nil
	case d.Verdict == delivery.NoFaultFound && d.Outcome == delivery.Imported:
		s.SoundSince++
	}
	return s
}

// StandingOf returns a source's standing, which is zero if it has no delivery on record.
func (b Book) StandingOf(source string) (Standing, error) {
	s, _, err := standings.Get(b, source)
	return s, err
}

// Standings returns the standing of each source, in order of name.
func (b Book) Standings() (all []Standing, err error) {
	err = standings.Each(b, records.All, func(_ string, s Standing) error {
		all = append(all, s)
		return nil
	})
	return all, err
}
