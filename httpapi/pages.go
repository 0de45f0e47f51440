package httpapi

import (
	"errors"
	"net/http"
	"strings"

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
	for _, pattern := range dashboard.Patterns() {
		isFile := pattern == "/tables/{name}" || pattern == "/report.zip"
		s.handlePlain("GET "+pattern, rule{public: true, page: true, long: isFile || pattern == "/report"}, a.show(isFile))
	}
	s.handlePlain("GET /style.css", anyone, dashboard.ServeStyle)
	s.handlePlain("GET /sign-in", browsers, a.showForm)
	s.handlePlain("POST /sign-in", browsers, a.sameOrigin(a.signIn))
	s.handlePlain("POST /sign-out", browsers, a.sameOrigin(a.signOut))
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

// show serves a page or a file to an auditor, and the sign-in form to anyone else.
func (a *auditorPages) show(isFile bool) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		caller, secret, err := a.auditor(r)
		if errors.Is(err, vault.ErrUnauthenticated) && (!isFile || !wantsJSON(r)) {
			status, problem := http.StatusOK, ""
			if isFile {
				status = http.StatusUnauthorized // or the form would be saved as the file
			}
			if secret != "" {
				problem = "your session has ended"
			}
			err = dashboard.SignIn(w, status, problem, r.URL.RequestURI())
		} else if err == nil {
			err = a.dashboard.Show(r.Context(), w, caller, r.URL)
		}
		if v := visitOf(r.Context()); err != nil && v.status != 0 {
			v.failure = err
			panic(http.ErrAbortHandler) // drop the connection, so that half a file doesn't look whole
		} else if err != nil {
			a.server.fail(w, r, err)
		}
	}
}

func (a *auditorPages) showForm(w http.ResponseWriter, r *http.Request) {
	if err := dashboard.SignIn(w, http.StatusOK, "", "/"); err != nil {
		a.server.fail(w, r, err)
	}
}

func wantsJSON(r *http.Request) bool { return strings.Contains(r.Header.Get("Accept"), "json") }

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
		if err := dashboard.SignIn(w, p.Status, p.Detail, r.PostFormValue("next")); err != nil {
			a.server.fail(w, r, err)
		}
		return
	}
	goOn(w, r, &http.Cookie{Value: secret}, r.PostFormValue("next"))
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
	goOn(w, r, &http.Cookie{MaxAge: -1}, "/")
}

// goOn sets or clears the session cookie, and redirects to one of the pages.
func goOn(w http.ResponseWriter, r *http.Request, c *http.Cookie, next string) {
	c.Name, c.Path, c.HttpOnly, c.SameSite = sessionCookie, "/", true, http.SameSiteStrictMode
	// Behind a proxy that ends TLS, only the Origin header shows that the browser
	// uses HTTPS.
	c.Secure = r.TLS != nil || strings.HasPrefix(r.Header.Get("Origin"), "https://")
	http.SetCookie(w, c)
	http.Redirect(w, r, dashboard.Destination(next), http.StatusSeeOther)
}
