package vault

import (
	"bytes"
	"slices"

	"provisioner/perm"
)

// administer makes the admin's next move after a restore or a hold. Other steps
// come between the moves, and meet what the vault withholds.
func (s *simulation) administer() {
	chores := s.chores()
	switch {
	case s.model.held && s.oneIn(4), !s.model.held && len(chores) == 0:
		s.confirm()
	case s.model.held:
		s.recoverVault()
	default:
		for _, chore := range chores {
			if !chore() {
				return
			}
		}
	}
}

func (s *simulation) recoverVault() {
	s.wakeReplicas()
	// Which replicas have marks decides whether a hold is for a loss.
	lost := s.head().Timeline.Lost || !s.model.gap
	var got, want int
	done := s.attempt(simCall{
		what: "recover",
		call: func(v *Vault) (err error) {
			got, err = v.Recover(s.t.Context(), Local())
			return err
		},
		apply: func() { want = s.model.startAfresh(lost) },
	})
	if done && got != want {
		s.fail("retired %d keys, want %d", got, want)
	}
}

// wakeReplicas has every replica look at the database. One that slept through the
// recovery could hold the vault once more. That is safe, but the model doesn't predict it.
func (s *simulation) wakeReplicas() {
	injection := s.injection
	s.injection = simInjection{}
	for _, v := range s.replicas {
		s.must(simErr(v.Status(s.t.Context())))
	}
	s.injection = injection
}

// chores lists what Reconcile asks the admin to make up for. Each reports
// whether it was acknowledged.
func (s *simulation) chores() (chores []func() bool) {
	for _, k := range s.model.where(func(k simKey) bool { return k.id != "" && k.state != simRevoked }) {
		if s.world.revoked[k] {
			chores = append(chores, func() bool { return s.revoke(Revocation{Key: s.model.keys[k].id}) })
		}
	}
	for _, name := range simCallers {
		if access := s.model.callers[name]; !access.revoked && s.world.deadTokens[access.token] {
			chores = append(chores, func() bool { return s.revokeToken(name) })
		}
	}
	unblocked := slices.DeleteFunc(slices.Clone(s.world.blocked), func(k perm.Key) bool { return s.model.blocked[k] })
	if len(unblocked) > 0 {
		chores = append(chores, func() bool { return s.block(unblocked) })
	}
	forgotten := slices.DeleteFunc(slices.Clone(s.world.supplied), func(k perm.Key) bool {
		return s.model.has(k) && s.model.keys[k].state != simAvailable || !s.world.mayBeIssued[k] && !s.world.revoked[k]
	})
	if len(forgotten) > 0 {
		chores = append(chores, func() bool { return s.deliver(Delivery{Source: "fitted", InUse: true, Keys: forgotten}) })
	}
	return chores
}

func (s *simulation) confirm() {
	s.attempt(simCall{
		what: "reconcile --confirm", refusal: s.model.ifHeld(),
		call:  func(v *Vault) error { return simErr(v.Reconcile(s.t.Context(), Local(), true)) },
		apply: func() { s.model.gap = false },
	})
}

func (s *simulation) backUp() func() {
	return func() {
		var file bytes.Buffer
		done := s.attempt(simCall{what: "back up", call: func(v *Vault) error { return v.Backup(s.t.Context(), Local(), &file) }})
		if done {
			s.backups = simKeepFew(s.backups, simBackup{file.Bytes(), s.model.clone(), s.steps})
		}
	}
}

// copyDatabase makes the kind of copy that the manual warns against putting back.
func (s *simulation) copyDatabase() func() {
	if s.unconfirmed != nil {
		return s.backUp()
	}
	return func() {
		s.note("copy the database")
		s.copies = simKeepFew(s.copies, s.copyNow())
	}
}

func simKeepFew[T any](kept []T, newest T) []T { return append(kept[max(0, len(kept)-5):], newest) }
