package store

import (
	"context"
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
)

// Address is a PostgreSQL URL or key=value string that has been read. Printing it never shows the password.
type Address struct {
	config *pgx.ConnConfig
	// timeout is how long a writer waits for its turn. The other time limits follow from it.
	timeout time.Duration
	// doubtful means that part of a password may have been read as something else, so that no part may be shown.
	doubtful bool
}

var errMalformedAddress = errors.New(
	"the database address is malformed, or has a bad port or option, such as an unknown sslmode or a certificate " +
		"that cannot be read: write postgres://user@host/database or key=value pairs, " +
		"and in a URL percent-encode any @ / ? # % of the password",
)

// ParseAddress reads a postgres:// URL or key=value pairs, as psql does. Its errors repeat none of it.
func ParseAddress(address string) (Address, error) {
	if strings.TrimSpace(address) == "" {
		return Address{}, errMalformedAddress
	}
	config, err := pgx.ParseConfig(address)
	if err != nil {
		return Address{}, errMalformedAddress
	}
	a := Address{config: config, timeout: defaultTimeout}
	if slices.ContainsFunc(a.hosts(), impossibleHost.MatchString) {
		return Address{}, errMalformedAddress // and no name server hears of it
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = 5 * time.Second
	}
	if err := a.takeClientOptions(); err != nil {
		return Address{}, err
	}
	a.doubtful = a.mayHoldPassword(address)
	return a, nil
}

var (
	impossibleHost = regexp.MustCompile(`^[^/\\]*[@=;&]`)
	// strayAt is an @ in a URL that may not be the one that ends the user and the password.
	strayAt = regexp.MustCompile(`(?s)^postgres(ql)?://.*[@/?].*@`)
	// swallowed is a value that took in the next option, as "user= password=x" does, or a whole URL.
	swallowed = regexp.MustCompile(`(?i)(password|pwd)\s*=|://`)

	usualSettings = []string{"application_name", "client_encoding", "options", "search_path", "timezone"}
)

func (a Address) hosts() []string {
	hosts := []string{a.config.Host}
	for _, fallback := range a.config.Fallbacks {
		hosts = append(hosts, fallback.Host)
	}
	return hosts
}

func (a Address) mayHoldPassword(address string) bool {
	shown := append(a.hosts(), a.config.User, a.config.Database)
	for name, value := range a.config.RuntimeParams {
		if a.config.Password != "" && !slices.Contains(usualSettings, name) {
			return true // the rest of a password with a space or an &, which the server would quote back
		}
		shown = append(shown, value)
	}
	return strayAt.MatchString(address) ||
		strings.Contains(a.config.User, ":") ||
		slices.ContainsFunc(shown, swallowed.MatchString)
}

// takeClientOptions takes out the options that are not the server's. pgx would send them on, and be refused.
func (a *Address) takeClientOptions() error {
	options := a.config.RuntimeParams
	for name, value := range options {
		switch name {
		case "keepalives", "keepalives_idle", "keepalives_interval", "keepalives_count", "sslcompression",
			"fallback_application_name", "load_balance_hosts", "gsslib": // these only tune psql's own library
		case "gssencmode":
			if value == "require" {
				return errors.New("the database address has gssencmode=require, which is not supported: use sslmode")
			}
		case "sslcrl", "sslcrldir", "requirepeer", "ssl_min_protocol_version", "ssl_max_protocol_version":
			return fmt.Errorf("the database address has the option %s, which is not supported", name)
		case "hostaddr":
			if net.ParseIP(value) == nil {
				return errors.New("the database address has a hostaddr that is not one IP address")
			}
			a.config.DialFunc = dialAt(value, a.config.Port, a.config.DialFunc)
			a.config.LookupFunc = func(context.Context, string) ([]string, error) { return []string{value}, nil }
		case "lock_timeout":
			a.timeout = parseTimeout(value)
			if a.timeout < 10*time.Millisecond || a.timeout > 24*time.Hour {
				return errors.New("the database address has a lock_timeout that is not a time from 10ms to 24h")
			}
		default:
			continue
		}
		delete(options, name)
	}
	return nil
}

type dialer = func(ctx context.Context, network, address string) (net.Conn, error)

// dialAt goes to an IP address even where no host is named, which otherwise means a socket folder.
func dialAt(ip string, port uint16, dial dialer) dialer {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		if network == "unix" {
			address = net.JoinHostPort(ip, strconv.Itoa(int(port)))
		}
		return dial(ctx, "tcp", address)
	}
}

// parseTimeout reads a time as PostgreSQL writes it, or returns 0.
func parseTimeout(value string) time.Duration {
	if _, err := strconv.Atoi(value); err == nil {
		value += "ms"
	}
	timeout, _ := time.ParseDuration(strings.NewReplacer(" ", "", "min", "m").Replace(value))
	return timeout
}

func (a Address) String() string {
	if a.doubtful {
		return "the PostgreSQL address"
	}
	return fmt.Sprintf("postgres://%s:%d/%s", a.config.Host, a.config.Port, a.config.Database)
}
