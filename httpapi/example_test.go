package httpapi_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"

	"filippo.io/age"

	"provisioner/httpapi"
	"provisioner/vault"
)

func Example() {
	dir, _ := os.MkdirTemp("", "vault")
	defer os.RemoveAll(dir)
	ctx, at := context.Background(), vault.Location{Dir: dir}
	operator, _ := age.GenerateX25519Identity()
	if err := vault.Create(ctx, at, vault.Holders{Identities: []age.Identity{operator}, Recipient: operator.Recipient()}); err != nil {
		panic(err)
	}
	v, err := vault.Open(ctx, at, operator)
	if err != nil {
		panic(err)
	}
	defer v.Close()

	handler := httpapi.New(v, httpapi.Options{RateLimit: 200})
	for _, path := range []string{"/readyz", "/v1/stats"} {
		answer := httptest.NewRecorder()
		handler.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, path, nil))
		fmt.Println(path, answer.Code)
	}
	// Output:
	// /readyz 200
	// /v1/stats 401
}
