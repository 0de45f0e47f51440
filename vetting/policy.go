package vetting

import (
	"errors"
	"fmt"

	"provisioner/internal/safetext"
	"provisioner/perm"
)

// Policy says which keys to reject. Start from [Default], [Strict], [AES]
// or [CycleOnly]: the zero Policy is not valid.
type Policy struct {
	// Name stands in manifests and statistics.
	Name string     `json:"name"`
	Bits perm.Width `json:"bits"`
	// Horizon is H in the cycle test: k(0)…k(H) must all be different. It is 0
	// with ForAES.
	Horizon int `json:"horizon"`

	// The bias rules. Zero turns a rule off.
	MaxCount     int     `json:"max_count"`
	MinDistinct  int     `json:"min_distinct"`
	MinStateBits float64 `json:"min_state_bits"`

	// The checks for badly made keys, which need 128 bits. Each rejects for the
	// [Reason] of the same name.
	KnownKey    bool `json:"known_key"`
	Pattern     bool `json:"pattern"`
	Text        bool `json:"text"`
	Duplicate   bool `json:"duplicate"`
	Related     bool `json:"related"`
	Predictable bool `json:"predictable"`
	Derived     bool `json:"derived"`

	// ForAES says that the keys are for AES chips, and not for the paper's protocol.
	// There is then no cycle test, and a pattern or a text must be so plain that under
	// one random key in two billion has it.
	ForAES bool `json:"for_aes,omitempty"`
}

// Default returns the policy that rejects about one random key in twelve.
func Default() Policy {
	p := CycleOnly(perm.Bits128)
	p.Name, p.MaxCount, p.MinDistinct, p.MinStateBits = "default", 6, 12, 88
	p.KnownKey, p.Pattern, p.Text, p.Duplicate, p.Related = true, true, true, true, true
	p.Predictable, p.Derived = true, true
	return p
}

// Strict returns the policy that accepts about one random key in eight.
func Strict() Policy {
	p := Default()
	p.Name, p.MaxCount, p.MinDistinct, p.MinStateBits = "strict", 4, 14, 96
	return p
}

// AES returns the policy for AES chips. It rejects what makes a key guessable, and
// under one random key in 10^9. It certifies no authentications.
func AES() Policy {
	p := Default()
	p.Name, p.ForAES = "aes", true
	p.Horizon, p.MaxCount, p.MinDistinct, p.MinStateBits = 0, 0, 0, 0
	return p
}

// CycleOnly returns the policy that runs the paper's cycle test alone.
func CycleOnly(bits perm.Width) Policy {
	return Policy{Name: "cycle-only", Bits: bits, Horizon: 10_000}
}

// Builtin returns the policy called "default", "strict", "aes" or "cycle-only".
// Only the last comes in other widths than 128 bits.
func Builtin(name string, bits perm.Width) (p Policy, ok bool) {
	for _, p := range []Policy{Default(), Strict(), AES(), CycleOnly(bits)} {
		if p.Name == name {
			return p, true
		}
	}
	return Policy{}, false
}

// completed turns on predictable and derived in a built-in policy that was
// spelled out without them, as older programs and stored vaults have it.
func (p Policy) completed() Policy {
	if builtin, ok := Builtin(p.Name, p.Bits); ok && !p.Predictable && !p.Derived {
		p.Predictable, p.Derived = builtin.Predictable, builtin.Derived
	}
	return p
}

// CertifiedAuthentications returns how many runs of the mutual protocol are
// sure to stay within the horizon. A run takes at most 17 steps.
func (p Policy) CertifiedAuthentications() int { return p.Horizon / 17 }

func errReserved(name string) error {
	return fmt.Errorf("the name %s belongs to a built-in policy with other rules: choose another name", name)
}

// minAcceptance keeps a supply from drawing candidates for ever.
const minAcceptance = 0.001

// Validate reports why the policy can't be used, if it can't.
func (p Policy) Validate() error {
	if err := safetext.CheckName("a policy's name", p.Name); err != nil {
		return err
	}
	builtin, reserved := Builtin(p.Name, p.Bits)
	builtin.Horizon = p.Horizon
	horizonErr := perm.CheckHorizon(p.Horizon)
	switch {
	case p.Bits.Symbols() == 0:
		return fmt.Errorf("there are no %d-bit keys: use 128, 48 or 16", p.Bits)
	case p.ForAES && (p.Horizon != 0 || p.Bits != perm.Bits128):
		return fmt.Errorf("policy %s is for the 128-bit keys of AES chips, and has no cycle test: leave the horizon out, or use policy default", p.Name)
	case !p.ForAES && horizonErr != nil:
		return horizonErr
	case p.MaxCount < 0 || p.MinDistinct < 0 || !(p.MinStateBits >= 0):
		return errors.New("max_count, min_distinct and min_state_bits can't be negative: 0 turns a rule off")
	case p.Bits != perm.Bits128 && (p.KnownKey || p.Pattern || p.Text || p.Duplicate || p.Related || p.Predictable || p.Derived):
		return errors.New("known_key, pattern, text, duplicate, related, predictable and derived need 128-bit keys: turn them off")
	case reserved && builtin != p.completed():
		return errReserved(p.Name)
	case reserved:
		return nil
	}
	if passing := max(0, 1-p.Expected().Rejected); passing < minAcceptance {
		return fmt.Errorf("almost no key can pass policy %s (%.4f %% of random keys, and the least is %g %%): "+
			"raise max_count, or lower min_distinct or min_state_bits", p.Name, 100*passing, 100*minAcceptance)
	}
	return nil
}
