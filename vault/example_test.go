package vault_test

import (
	"context"
	"fmt"
	"os"

	"filippo.io/age"

	"provisioner/perm"
	"provisioner/vault"
	"provisioner/vetting"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func Example() {
	ctx, admin := context.Background(), vault.Local()
	at := vault.Location{Dir: must(os.MkdirTemp("", "vault"))}
	defer os.RemoveAll(at.Dir)

	operator := must(age.GenerateX25519Identity())
	if err := vault.Create(ctx, at, vault.Holders{Identities: []age.Identity{operator}, Recipient: operator.Recipient()}); err != nil {
		panic(err)
	}
	v := must(vault.Open(ctx, at, operator))
	defer v.Close()

	key := must(perm.ParseKey(perm.Bits128, "C3473FBB8DB4C1E05F4C2D8B2BA6BD98"))
	must(v.Import(ctx, admin, vault.Delivery{Source: "paper", Policy: vetting.Default(), Keys: []perm.Key{key}}, vetting.Options{}))

	recipient := must(age.GenerateX25519Identity()).Recipient().String()
	token := must(v.AddCaller(ctx, admin, vault.Grant{Name: "line-1", Role: vault.Station, Recipient: recipient}))
	station := must(v.Authenticate(ctx, token))

	request := vault.Request{ID: "order-1", Count: 1, Source: "paper"}
	first, again := must(v.Issue(ctx, station, request)), must(v.Issue(ctx, station, request))
	fmt.Println(first.Issued, first.ID == again.ID)
	// Output: 1 true
}
