package vault

import (
	"provisioner/vetting"
)

// Require limits this process to issuing generated keys that passed p or a
// stricter policy. The others stay in the pool, and don't count as available.
func (v *Vault) Require(p vetting.Policy) error {
	if err := CheckPolicy(p); err != nil {
		return err
	}
	v.pools.Required.Store(&p)
	return nil
}

// Required returns the policy that [Vault.Require] set, if it was called.
func (v *Vault) Required() (vetting.Policy, bool) {
	if p := v.pools.Required.Load(); p != nil {
		return *p, true
	}
	return vetting.Policy{}, false
}
