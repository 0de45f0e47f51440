package vault

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"provisioner/batch"
	"provisioner/internal/safetext"
	"provisioner/perm"
	"provisioner/vault/internal/ledger"
)

// checkPromises runs after every step. It reads without Status, which would
// store a hold that the next operation has to notice by itself.
func (s *simulation) checkPromises() {
	s.checkCounts()
	s.checkBatches()
	s.checkCallers()
	s.checkAuditLog()
	s.checkHistory()
	if s.oneIn(60) {
		s.checkThoroughly()
	}
}

func (s *simulation) checkThoroughly() {
	checked, err := simPick(s, s.replicas).Check(s.t.Context())
	s.must(err)
	if (checked.Hold != "") != s.model.held || (checked.Withheld != "") != (s.model.gap && !s.model.held) {
		s.fail("the check says %+v, and the model has held %t, gap %t", checked, s.model.held, s.model.gap)
	}
	d := s.copyNow().data
	s.checkNoSecret("the database", slices.Concat(d.file, bytes.Join(d.keys, nil), bytes.Join(d.values, nil)))
	s.checkNoSecret("a backup", s.backups[len(s.backups)-1].file)
}

// Promise 1: a key leaves in one batch.

func (s *simulation) checkReceived(id string, rows []batch.Row, want simBatch) {
	var keys []perm.Key
	for _, row := range rows {
		own := row.Keys[len(row.Keys)-simWidth(want.request.Profile):]
		if !slices.Equal(row.Keys, s.model.wholeRow(want.request.Profile, own)) {
			s.fail("row %s doesn't have its profile's shared key", row.ID)
		}
		for _, k := range own {
			if first := s.world.received[k]; first != "" && first != id {
				s.fail("a key of row %s was issued before, in batch %s", row.ID, first)
			}
			s.world.received[k], keys = id, append(keys, k)
		}
	}
	if id != want.id || !slices.Equal(keys, want.keys) {
		s.fail("batch %s doesn't have the keys of the model's batch %s", id, want.id)
	}
}

// Promise 2: only a key that passed, and was not withdrawn since, is issued.

func (s *simulation) checkIssuable(keys []perm.Key) {
	for _, k := range keys {
		if s.world.weak[k] || s.world.revoked[k] || slices.Contains(s.world.blocked, k) {
			s.fail("key %s was rejected or withdrawn, and is issued", s.model.keys[k].id)
		}
		s.world.mayBeIssued[k] = true
	}
}

// Promise 3: no secret is in the clear.

// keepSecret notes 16 bytes of each form in which a key could be written.
func (w *simWorld) keepSecret(keys ...perm.Key) {
	for _, k := range keys {
		w.secrets[k.RevealBytes()] = true
		w.secrets[[16]byte([]byte(k.Reveal()))] = true
		w.secrets[[16]byte([]byte(strings.ToLower(k.Reveal())))] = true
	}
}

func (w *simWorld) keepTokenSecret(token string) {
	w.secrets[[16]byte([]byte(strings.TrimPrefix(token, safetext.TokenPrefix)))] = true
}

func (s *simulation) checkNoSecret(where string, data []byte) {
	for ; len(data) >= 16; data = data[1:] {
		if window := [16]byte(data); window != [16]byte{} && s.world.secrets[window] {
			s.fail("a key or a token is in the clear in %s", where)
		}
	}
}

// Promise 4: what was acknowledged is there.

func (s *simulation) head() head {
	h, err := viewed(s.t.Context(), s.replicas[0], func(t *txn) (head, error) { return t.head, nil })
	s.must(err)
	return h
}

func (s *simulation) checkCounts() {
	if got, want := s.head().Keys, s.model.counts(s.model.arrived); got != want {
		s.fail("the vault counts %+v, and the model %+v", got, want)
	}
}

func (s *simulation) checkBatches() {
	all, err := simPick(s, s.replicas).Batches(s.t.Context(), Local(), BatchFilter{Limit: math.MaxInt})
	if err != nil || len(all) != len(s.model.batches) {
		s.fail("the vault has %d batches, and the model %d: %v", len(all), len(s.model.batches), err)
	}
	for i, b := range s.model.batches {
		var got KeyCounts
		ledger.AddRows(&got, all[i], simWidth(b.request.Profile))
		if want := s.model.counts(b.keys); all[i].ID != b.id || got != want {
			s.fail("batch %s has %+v, and the model's batch %s has %+v", all[i].ID, got, b.id, want)
		}
	}
}

func (s *simulation) checkCallers() {
	t := s.token(simPick(s, simCallers))
	_, err := simPick(s, s.replicas).Authenticate(s.t.Context(), t.text)
	if want := s.model.ifRevoked(t); !errors.Is(err, want) {
		s.fail("a token of %s gives %v, want %v", t.Name, err, want)
	}
}

// checkAuditLog requires that the log has only grown, and reads the new entries.
func (s *simulation) checkAuditLog() {
	last := s.model.lastEntry
	log, err := simPick(s, s.replicas).AuditLog(s.t.Context(), max(0, last.Sequence-1), math.MaxInt)
	if err != nil || len(log) == 0 || last.Hash != "" && log[0].Hash != last.Hash {
		s.fail("entry %d of the audit log is gone: %v", last.Sequence, err)
	}
	s.checkNoSecret("the audit log", fmt.Append(nil, log))
	s.model.lastEntry = log[len(log)-1]
}
