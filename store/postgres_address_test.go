package store

import (
	"context"
	"fmt"
	"net"
	"strings"
	"testing"
)

func TestAddressesThatPsqlAccepts(t *testing.T) {
	for address, want := range map[string]string{
		"postgres://u:a%40b@db.example/d":                         "[db.example] u a@b d",
		"postgresql://u:p@%2Frun%2Fpostgresql/d":                  "[/run/postgresql] u p d",
		"postgres:///d?host=/run/postgresql&user=u&password=p":    "[/run/postgresql] u p d",
		"postgres://u:p@one:5432,[::1]:5433,three/d":              "[one ::1 three] u p d",
		"postgres://u:a#b?c@one/d":                                "[one] u a#b?c d",
		"postgres://one/d?user=me@corp&password=a@b":              "[one] me@corp a@b d",
		`host=one,two user=u password='a \'b' dbname = d`:         "[one two] u a 'b d",
		"host=one user=u password=p dbname=d keepalives_idle=5":   "[one] u p d",
		"host=one user=u password=p dbname=d gssencmode=disable":  "[one] u p d",
		"host=one user=u password=p dbname=d hostaddr=127.0.0.1":  "[one] u p d",
		"host=one user=u password=p dbname=d lock_timeout='2min'": "[one] u p d",
	} {
		t.Setenv("PGSSLMODE", "disable") // or each host is listed twice
		a, err := ParseAddress(address)
		if err != nil {
			t.Errorf("%s: %v", address, err)
			continue
		}
		if got := fmt.Sprintln(a.hosts(), a.config.User, a.config.Password, a.config.Database); got != want+"\n" {
			t.Errorf("%s: got %s, want %s", address, got, want)
		}
		for name := range a.config.RuntimeParams {
			if strings.Contains(address, name+"=") {
				t.Errorf("%s: %s would be sent to the server", address, name)
			}
		}
	}
}

func TestNoPartOfAPasswordIsEverShown(t *testing.T) {
	for _, form := range []string{
		"postgres://u:%s@127.0.0.1:1/d",
		"postgres://u:%s@127.0.0.1:1,127.0.0.1:1",
		"postgres://127.0.0.1:1/d?password=%s",
		"postgres://127.0.0.1:1/d&password=%s",
		"postgres://127.0.0.1:1?password=%s",
		"postgres://u%%3A%s@127.0.0.1:1/d",
		"postgre://u:%s@127.0.0.1:1/d",
		"u:%s@127.0.0.1:1/d",
		"host=127.0.0.1 port=1 password=%s",
		"host=127.0.0.1 port=1 user= password=%s",
		"host=127.0.0.1 port=1 dbname=postgres://u:%s@h/d",
		"host=127.0.0.1;password=%s",
	} {
		for _, middle := range []string{"", "@", "/", "?", "#", "%", ":", ",", " ", "&", "=", "'", `\`, "[", "@x/", "@x?"} {
			for _, password := range []string{"SECRET" + middle + "SECRET", "1" + middle + "SECRET=SECRET"} {
				address := fmt.Sprintf(form, password)
				if shown := shownOf(t, address); strings.Contains(shown, "SECRET") {
					t.Errorf("%s shows %s", address, shown)
				}
			}
		}
	}
}

// shownOf is all that is said of an address at which nothing answers.
func shownOf(t *testing.T, address string) string {
	a, err := ParseAddress(address)
	if err != nil {
		return err.Error()
	}
	a.config.LookupFunc = func(_ context.Context, host string) ([]string, error) { return []string{host}, nil }
	a.config.DialFunc = func(_ context.Context, _, to string) (net.Conn, error) {
		return nil, fmt.Errorf("nothing answers at %s", to)
	}
	_, err = OpenPostgres(t.Context(), a, false, false)
	return fmt.Sprintf("%v %+v: %v", a, a, err)
}
