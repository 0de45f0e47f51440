package main

import (
	"context"
	"os"
	"strings"

	"provisioner/internal/delivery"
	"provisioner/internal/files/keyfile"
	"provisioner/internal/safetext"
	"provisioner/perm"
	"provisioner/vetting"
)

// weakAsAWhole looks at the columns that an import leaves out. A generator
// that ran through five keys of each row may show in none of them alone, and the
// vault sees only the chosen ones.
func (in *input) weakAsAWhole(ctx context.Context, p vetting.Policy, chosen *keyfile.Set, paths []string) (*delivery.Fault, error) {
	if len(chosen.Columns) == 0 || !p.Predictable {
		return nil, nil
	}
	whole := keyfile.NewSet(keyfile.Options{
		Width: chosen.Width, Format: chosen.Format, Encoding: chosen.Encoding, IgnoreCheckValues: true,
		Transport: chosen.Transport, Identities: chosen.Identities, OnProblem: func(keyfile.Problem) {},
	})
	for _, path := range paths {
		if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
			say("note: %s can be read only once, so any other columns of keys were not vetted with these: run `provisioner vet` on all of it", path)
			continue
		}
		f, err := openInput(path)
		if err != nil {
			return nil, err
		}
		whole.Read(path, f)
		_ = f.Close()
	}
	if len(whole.Keys) <= len(chosen.Keys) {
		return nil, nil
	}
	p.Horizon = min(p.Horizon, 1) // the vault runs the cycle test
	together, err := predictableIn(ctx, p, whole)
	if err != nil || len(together) == 0 {
		return nil, err
	}
	alone, err := predictableIn(ctx, p, chosen)
	if err != nil {
		return nil, err
	}
	for i, k := range chosen.Keys {
		if together[k] != "" && alone[k] == "" {
			cause, remedy, _ := strings.Cut(together[k], "; ")
			return &delivery.Fault{Kind: delivery.Predictable, Weight: delivery.Refuses, File: safetext.Printable(chosen.Place(i).File), Cause: cause, Remedy: remedy}, nil
		}
	}
	return nil, nil
}

// predictableIn returns the finding for each key of a set that has one.
func predictableIn(ctx context.Context, p vetting.Policy, set *keyfile.Set) (map[perm.Key]string, error) {
	verdicts, err := p.Vet(ctx, set.Keys, vetting.Options{Files: set.Files(), Public: set.Public})
	findings := map[perm.Key]string{}
	for i, v := range verdicts {
		if v.Finding() != "" {
			findings[set.Keys[i]] = v.Finding()
		}
	}
	return findings, err
}
