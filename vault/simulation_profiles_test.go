package vault

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"provisioner/batch"
	"provisioner/internal/files/exportfile"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
	"provisioner/vault/internal/ledger"
	"provisioner/vetting"
)

// Both profiles have two keys of a tag's own, of which the second is private. Those
// of fob come after a shared key. All callers but line-2 are granted both, and the
// backend doors their private slots.
var (
	simPair     = batch.Profile{Name: "pair", Slots: []batch.Slot{{Name: "access"}, {Name: "admin", Private: true}}}
	simFob      = batch.Profile{Name: "fob", Slots: append([]batch.Slot{{Name: "fleet", Shared: true}}, simPair.Slots...)}
	simProfiles = []string{"", "", "pair", "fob"}
)

// simWidth returns how many keys of its own a row has.
func simWidth(profile string) int {
	if profile == "" {
		return 1
	}
	return 2
}

func simGrant(g Grant) Grant {
	g.Profiles, g.PrivateSlots = &[]string{"pair", "fob"}, g.Name == "doors"
	if g.Name == "line-2" {
		g.Profiles = &[]string{"pair"}
	}
	return g
}

func (s *simulation) addProfiles() {
	shared := s.soundKeys(1)
	for _, p := range []batch.Profile{simPair, simFob} {
		s.must(simErr(s.replicas[0].AddProfile(s.t.Context(), Local(), p, func(int) (*vetting.Screening, error) { return shared, nil })))
	}
	s.model.shared = shared.Accepted()[0]
	s.model.add(s.model.shared, Generated, simInUse)
}

// wholeRow puts the shared key before a row's own keys, if its profile has one.
func (m *simModel) wholeRow(profile string, own []perm.Key) []perm.Key {
	if profile == "fob" {
		return append([]perm.Key{m.shared}, own...)
	}
	return own
}

// ifProfileRefused is the refusal that a new request gets for its profile.
func (m *simModel) ifProfileRefused(r simRequest) error {
	if r.Profile != "fob" {
		return nil
	}
	return cmp.Or(simIf(r.station == "line-2", ErrForbidden), m.ifWithheld(), simIf(m.blocked[m.shared], ErrRevoked))
}

// importTag imports one tag that came with its keys, or an earlier one again.
func (s *simulation) importTag() func() {
	if len(s.world.tags) == 0 || s.oneIn(2) {
		s.world.tags = append(s.world.tags, Delivery{
			Source: "fitted", Policy: testbed.QuickPolicy(), InUse: true, Profile: "pair",
			Keys: []perm.Key{s.soundKeys(1).Accepted()[0], s.weakKey()}, Tags: []DeliveredTag{{ID: fmt.Sprint("fitted-", s.steps), Keys: []int{0, 1}}},
		})
	}
	d := simPick(s, s.world.tags)
	return func() {
		s.attempt(simCall{
			what: "import tag " + d.Tags[0].ID, refusal: s.model.ifHeld(),
			call: func(v *Vault) error { return simErr(v.Import(s.t.Context(), Local(), d, vetting.Options{})) },
			apply: func() {
				s.model.deliver(d, s.world.weak)
				if s.model.findBatch(func(b simBatch) bool { return b.imported != nil && b.imported.Tags[0].ID == d.Tags[0].ID }) == nil {
					s.model.batches = append(s.model.batches, simBatch{id: s.nextBatchID(), station: ledger.Importer, request: Request{Profile: d.Profile}, imported: &d})
				}
			},
		})
	}
}

// simRow is a row that was programmed.
type simRow struct {
	id, tag, profile, station string
	keys                      []perm.Key // for each slot
	revoked                   bool
}

func (m *simModel) programmedRows() (rows []simRow) {
	for _, b := range m.batches {
		profile := b.request.Profile
		if b.imported != nil {
			rows = append(rows, simRow{b.id + "-1", b.imported.Tags[0].ID, profile, b.station, b.imported.Keys, b.allRevoked})
		}
		for own := range slices.Chunk(b.keys, simWidth(profile)) {
			if k := m.keys[own[0]]; k.outcome == Programmed {
				rows = append(rows, simRow{k.id, "tag-" + k.id, profile, b.station, m.wholeRow(profile, own), k.state == simRevoked})
			}
		}
	}
	return rows
}

func (s *simulation) export() func() {
	name, profile := simPick(s, simBackends), simPick(s, simProfiles)
	return func() {
		backend := s.token(name)
		var sealed batch.Sealed
		done := s.attempt(simCall{
			what: "export to " + name, refusal: cmp.Or(s.model.ifRevoked(backend), s.model.ifWithheld()),
			call: func(v *Vault) (err error) {
				sealed, err = v.ExportFor(s.t.Context(), backend.Caller, ExportRequest{Profile: profile})
				return err
			},
		})
		if done {
			m, e, err := sealed.OpenExport(s.replicas[0].Signer(), batch.ExportRequest{Profile: profile}, s.receiver)
			s.must(err)
			s.checkExport(backend, profile, m, e)
		}
	}
}

func (s *simulation) checkExport(backend simToken, profile string, m batch.ExportManifest, e batch.Export) {
	if s.world.deadTokens[backend.text] {
		s.fail("%s exported with a token that was revoked", backend.Name)
	}
	got, want := map[string]string{}, map[string]string{}
	for _, row := range e.Rows {
		row.Authentications = 0
		got[row.KeyID] = string(exportfile.AppendRows(nil, m.Profile, []batch.ExportRow{row}))
	}
	for _, row := range s.model.programmedRows() {
		if row.profile != profile {
			continue
		}
		own := row.keys[len(row.keys)-simWidth(profile)]
		if s.world.revoked[own] && strings.Contains(got[row.id], own.Reveal()) && row.station != ledger.Importer {
			s.fail("key %s was revoked, and is exported", row.id)
		}
		if profile != "" && backend.Name != "doors" {
			row.keys = row.keys[:len(row.keys)-1]
		}
		want[row.id] = string(exportfile.AppendRows(nil, m.Profile, []batch.ExportRow{{KeyID: row.id, TagID: row.tag, Revoked: row.revoked, Keys: row.keys}}))
	}
	// After a loss, revoked keys go out even if no receipt says that a tag has them.
	for _, row := range e.Rows {
		if keys := s.model.row(row.KeyID); want[row.KeyID] == "" && row.Revoked && len(keys) > 0 && s.model.keys[keys[0]].state == simRevoked {
			delete(got, row.KeyID)
		}
	}
	if !maps.Equal(got, want) {
		s.fail("the export's %d rows differ from the model's %d", len(got), len(want))
	}
}

// checkHistory looks up one of the tags.
func (s *simulation) checkHistory() {
	rows := s.model.programmedRows()
	if len(rows) == 0 {
		return
	}
	want := simPick(s, rows)
	h, err := simPick(s, s.replicas).Tag(s.t.Context(), Local(), want.tag)
	if err != nil || h.KeyID != want.id || h.Profile != want.profile || h.Station != want.station || (h.Status == "revoked") != want.revoked {
		s.fail("tag %s has the history %+v: %v", want.tag, h, err)
	}
}
