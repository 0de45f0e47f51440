package access_test

import (
	"testing"
	"time"

	"provisioner/vault/internal/access"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/stacktest"
)

func signIn(s *stacktest.Stack) (secret string) {
	s.ChangeCaller("alice", func(r *access.Record) { secret = access.StartSession(r, s.Now) })
	return secret
}

func wantSession(t *testing.T, s *stacktest.Stack, secret string, live bool) {
	t.Helper()
	c, err := stacktest.Try(s, func(r stacktest.Rooms) (access.Caller, error) { return r.Callers.SignedIn(secret) })
	if live {
		roomtest.Must(t, err)
		roomtest.WantEqual(t, "the session's caller", c.Grant, alice)
	} else {
		roomtest.WantError(t, err, refusal.ErrUnauthenticated, "sign in again")
	}
}

func TestASessionLastsTwelveHours(t *testing.T) {
	s := stacktest.New(t)
	s.Admit(alice, "token")
	secret := signIn(s)
	s.Now = s.Now.Add(12*time.Hour - time.Second)
	wantSession(t, s, secret, true)
	wantSession(t, s, secret+"a", false)
	wantSession(t, s, "nobody", false)
	s.Now = s.Now.Add(time.Second)
	wantSession(t, s, secret, false)
}

func TestWhatEndsASessionEarly(t *testing.T) {
	s := stacktest.New(t)
	s.Admit(alice, "token")
	var secrets []string
	for range 17 {
		secrets = append(secrets, signIn(s))
	}
	wantSession(t, s, secrets[0], false) // the seventeenth ends the oldest

	s.ChangeCaller("alice", func(r *access.Record) { access.EndSession(r, secrets[2]) })
	wantSession(t, s, secrets[1], true)
	wantSession(t, s, secrets[2], false)

	record := s.Caller("alice")
	s.Do(func(r stacktest.Rooms) error {
		r.Callers.SetToken(&record, "another", false)
		r.Callers.Save("access.rotate", record)
		return nil
	})
	wantSession(t, s, secrets[1], false)
}
