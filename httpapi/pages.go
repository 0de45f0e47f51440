package httpapi

import (
	"errors"
	"net/http"
	"strings"

	"github.com/go-chi/chi/v5"

	"provisioner/internal/api/dashboard"
	"provisioner/vault"
)

// sessionCookie is accepted only by the auditors' pages, which change nothing.
// The API ignores it, so another site can't make a signed-in browser call the
// API.
const sessionCookie = "provisioner_session"

// auditorPages serves the dashboard to browsers, and keeps their sessions.
type auditorPages struct {
	server    *Server
	dashboard *dashboard.Dashboard
}

func (s *Server) addPageRoutes(d *dashboard.Dashboard) {
	a := &auditorPages{server: s, dashboard: d}
	s.handlePlain("GET /", anyone, a.showPage)
	s.handlePlain("GET /tag", anyone, a.showTag)
	s.handlePlain("GET /deliveries", anyone, a.showDeliveries)
	s.handlePlain("GET /deliveries/{id}", anyone, a.showDelivery)
	s.handlePlain("GET /style.css", anyone, dashboard.ServeStyle)
	s.handlePlain("GET /tables/{name}", anyone, a.downloadTable)
	s.handlePlain("POST /sign-in", anyone, a.sameOrigin(a.signIn))
	s.handlePlain("POST /sign-out", anyone, a.sameOrigin(a.signOut))
}

// sameOrigin refuses a form that another site posted, and limits the form's size.
func (a *auditorPages) sameOrigin(next http.HandlerFunc) http.HandlerFunc {
	protection := http.NewCrossOriginProtection()
	return func(w http.ResponseWriter, r *http.Request) {
		if protection.Check(r) != nil {
			a.server.fail(w, r, newProblem(http.StatusForbidden, "forbidden", "the form came from another site: use this server's own page"))
			return
		}
		r.Body = http.MaxBytesReader(w, r.Body, maxBody)
		next(w, r)
	}
}

// auditor returns the caller whose session cookie the request has, and the
// session's secret.
func (a *auditorPages) auditor(r *http.Request) (vault.Caller, string, error) {
	var secret string
	if cookie, err := r.Cookie(sessionCookie); err == nil {
		secret = cookie.Value
	}
	caller, err := a.server.vault.Session(r.Context(), secret)
	if err == nil {
		err = a.server.identify(r, caller, nil)
	}
	return caller, secret, err
}

func (a *auditorPages) showPage(w http.ResponseWriter, r *http.Request) {
	a.signedIn(w, r, func(caller vault.Caller) error { return a.dashboard.Show(r.Context(), w, caller, r.URL.Query()) })
}

func (a *auditorPages) showTag(w http.ResponseWriter, r *http.Request) {
	a.signedIn(w, r, func(caller vault.Caller) error {
		return a.dashboard.ShowTag(r.Context(), w, caller, r.URL.Query().Get("id"))
	})
}

func (a *auditorPages) showDeliveries(w http.ResponseWriter, r *http.Request) {
	a.signedIn(w, r, func(caller vault.Caller) error {
		return a.dashboard.ShowDeliveries(r.Context(), w, caller, r.URL.Query())
	})
}

func (a *auditorPages) showDelivery(w http.ResponseWriter, r *http.Request) {
	a.signedIn(w, r, func(caller vault.Caller) error {
		return a.dashboard.ShowDelivery(r.Context(), w, caller, chi.URLParam(r, "id"))
	})
}

// signedIn shows a page to an auditor, and the sign-in form to anyone else.
func (a *auditorPages) signedIn(w http.ResponseWriter, r *http.Request, show func(vault.Caller) error) {
	caller, _, err := a.auditor(r)
	if errors.Is(err, vault.ErrUnauthenticated) {
		err = dashboard.SignIn(w, http.StatusOK, "")
	} else if err == nil {
		err = show(caller)
	}
	if err != nil {
		a.server.fail(w, r, err)
	}
}

func (a *auditorPages) downloadTable(w http.ResponseWriter, r *http.Request) {
	_, _, err := a.auditor(r)
	if err == nil {
		err = a.dashboard.Download(r.Context(), w, chi.URLParam(r, "name"), r.URL.Query())
	}
	v := visitOf(r.Context())
	if err != nil && v.status != 0 {
		v.failure = err
		panic(http.ErrAbortHandler) // drop the connection, so that half a file doesn't look whole
	} else if err != nil {
		a.server.fail(w, r, err)
	}
}

func (a *auditorPages) signIn(w http.ResponseWriter, r *http.Request) {
	caller, err := a.server.vault.Authenticate(r.Context(), strings.TrimSpace(r.PostFormValue("token")))
	err = a.server.identify(r, caller, err)
	if err == nil {
		err = visitOf(r.Context()).permit(auditors)
	}
	var secret string
	if err == nil {
		secret, err = a.server.vault.SignIn(r.Context(), caller)
	}
	if err != nil {
		p := a.server.problemOf(r.Context(), err)
		if err := dashboard.SignIn(w, p.Status, p.Detail); err != nil {
			a.server.fail(w, r, err)
		}
		return
	}
	goHome(w, r, &http.Cookie{Value: secret})
}

func (a *auditorPages) signOut(w http.ResponseWriter, r *http.Request) {
	caller, secret, err := a.auditor(r)
	if err == nil {
		err = a.server.vault.SignOut(r.Context(), caller, secret)
	}
	if err != nil && !errors.Is(err, vault.ErrUnauthenticated) {
		a.server.fail(w, r, err)
		return
	}
	goHome(w, r, &http.Cookie{MaxAge: -1})
}

// goHome sets or clears the session cookie, and redirects to the page.
func goHome(w http.ResponseWriter, r *http.Request, c *http.Cookie) {
	c.Name, c.Path, c.HttpOnly, c.SameSite = sessionCookie, "/", true, http.SameSiteStrictMode
	// Behind a proxy that ends TLS, only the Origin header shows that the browser
	// uses HTTPS.
	c.Secure = r.TLS != nil || strings.HasPrefix(r.Header.Get("Origin"), "https://")
	http.SetCookie(w, c)
	http.Redirect(w, r, "/", http.StatusSeeOther)
}
