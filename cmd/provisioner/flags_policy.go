package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"provisioner/perm"
	"provisioner/vault"
	"provisioner/vetting"
)

// policyFlags choose a policy.
type policyFlags struct {
	cmd           *cobra.Command
	name          string
	bits, horizon int
}

func (p *policyFlags) addFlags(cmd *cobra.Command) {
	p.cmd, p.bits = cmd, int(perm.Bits128)
	cmd.Flags().StringVar(&p.name, "policy", "", "default, strict, aes (for AES chips), cycle-only, or a policy `file`")
	cmd.Flags().IntVar(&p.horizon, "horizon", 0, "the `steps` within which no session key may repeat (default 10000, or the policy file's)")
	_ = cmd.RegisterFlagCompletionFunc("policy", cobra.FixedCompletions([]string{"default", "strict", "aes", "cycle-only"}, cobra.ShellCompDirectiveDefault))
}

// addBits is for the commands that need no vault.
func (p *policyFlags) addBits() {
	p.cmd.Flags().IntVar(&p.bits, "bits", p.bits, "the keys' `width`: 128, 48 or 16; the last two default to policy cycle-only")
}

func deepFlag(cmd *cobra.Command, deep *bool) {
	cmd.Flags().BoolVar(deep, "deep", false, "also search whole 32-bit seed spaces and hashed timestamps, which takes minutes")
}

// given reports whether a flag or a variable chose the policy.
func (p *policyFlags) given() bool { return p.name != "" || p.cmd.Flags().Changed("horizon") }

func (p *policyFlags) policy() (vetting.Policy, error) {
	bits, name := perm.Width(p.bits), p.name
	if name == "" {
		if name = "default"; bits != perm.Bits128 {
			name = "cycle-only"
		}
	}
	policy, builtin := vetting.Builtin(name, bits)
	if !builtin {
		if _, err := os.Stat(name); err != nil {
			return policy, fmt.Errorf("there is no policy %s: use default, strict, aes, cycle-only, or the path of a policy file", name)
		}
		data, err := readUnicode(name)
		if err != nil {
			return policy, err
		}
		if policy, err = vetting.ParsePolicy(data); err != nil {
			return policy, fmt.Errorf("policy file %s: %w", name, err)
		}
	}
	if p.cmd.Flags().Changed("horizon") {
		policy.Horizon = p.horizon
	}
	if p.cmd.Flags().Lookup("bits") == nil { // the command works on a vault
		return policy, vault.CheckPolicy(policy)
	}
	if p.cmd.Flags().Changed("bits") && policy.Bits != bits {
		return policy, fmt.Errorf("policy %s is for %d-bit keys: use cycle-only, or a policy file with \"bits\": %d", policy.Name, policy.Bits, bits)
	}
	return policy, policy.Validate()
}
