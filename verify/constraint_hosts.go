package verify

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/text"
)

const maxAuthorityLength = 253 + len(":65535")

var (
	domainName = text.LazyRegexp(`^[A-Za-z0-9_-]+(\.[A-Za-z0-9_-]+)*$`)
	// endsInNumber is a host that browsers and inet_aton read as an address, such as 0x7f.1 or 2130706433.
	endsInNumber = text.LazyRegexp(`(^|\.)(\d+|0x[0-9a-f]*)$`)
	defaultPorts = map[string]string{"http": "80", "https": "443"}
)

// site is a host in lower case, and its port if one was written.
type site struct {
	host, port string
	isAddress  bool
	// below means the hosts that end in a dot and this one.
	below bool
}

func parseHosts(operand jsontext.Value) (hosts []string, _ error) {
	if json.Unmarshal(operand, &hosts) != nil || len(hosts) == 0 {
		return nil, fmt.Errorf(`has hosts %s, expected an array such as ["example.com", "*.example.com"]`, shown(operand))
	}
	for _, host := range hosts {
		if _, err := readHostPattern(host); err != nil {
			return nil, fmt.Errorf("has the host %s, which %w", text.Quote(host), err)
		}
	}
	return hosts, nil
}

func readHostPattern(pattern string) (site, error) {
	authority, below := strings.CutPrefix(pattern, "*.")
	if strings.Contains(authority, "/") {
		return site{}, errors.New("has a scheme or a path, expected the host alone")
	}
	s, err := readSite(authority)
	if below && s.isAddress {
		return s, errors.New("has *. before an address")
	}
	s.below = below
	return s, err
}

// readSite takes only the spellings of a host and port on which all parsers agree.
func readSite(authority string) (site, error) {
	s := site{host: authority}
	if len(authority) > maxAuthorityLength {
		return s, errors.New("is too long")
	}
	if colon := strings.LastIndexByte(authority, ':'); colon > strings.LastIndexByte(authority, ']') {
		s.host = authority[:colon]
		s.port = authority[colon+1:]
		if _, err := strconv.ParseUint(s.port, 10, 16); err != nil || s.port[0] == '0' {
			return s, errors.New("has a port that is not from 1 to 65535")
		}
	}
	isName := domainName().MatchString(s.host) // before the case is lowered, which makes the kelvin sign a k
	s.host = strings.ToLower(s.host)
	if isName && !endsInNumber().MatchString(s.host) {
		return s, nil
	}
	s.isAddress = true
	address, err := netip.ParseAddr(strings.Trim(s.host, "[]"))
	usual := address.String()
	if address.Is6() {
		usual = "[" + usual + "]"
	}
	if err != nil || usual != s.host || address.Zone() != "" || address.Is4In6() {
		return site{}, errors.New(
			"is neither a name in ASCII, with or without a leading *., nor an address in its usual form",
		)
	}
	return s, nil
}

func readURL(url string) (site, error) {
	if strings.ContainsFunc(url, func(r rune) bool { return r == '\\' || r == ' ' || !unicode.IsPrint(r) }) {
		return site{}, errors.New("has a backslash, a space or an invisible character")
	}
	scheme, authority, _ := strings.Cut(url, "://")
	defaultPort := defaultPorts[strings.ToLower(scheme)]
	if defaultPort == "" {
		return site{}, errors.New("does not start with http:// or https://")
	}
	// Some parsers look past ? and # for the end of the user's name, so only a slash ends the search for one.
	end := strings.IndexAny(authority+"/", "/?#")
	searched := authority
	if (authority + "/")[end] == '/' {
		searched = authority[:end]
	}
	if strings.Contains(searched, "@") {
		return site{}, errors.New("has an @ that could end a user's name")
	}
	s, err := readSite(authority[:end])
	if err != nil {
		return site{}, fmt.Errorf("has a host that %w", err)
	}
	s.port = cmp.Or(s.port, defaultPort)
	return s, nil
}

// hostKey spells a host backward, so that all the hosts below one sort together.
func hostKey(port, host string) string {
	key := []byte(host + " " + port)
	slices.Reverse(key)
	return string(key)
}

// hostKeys gives the URLs' hosts and ports in order, or nil if any is refused.
func hostKeys(urls []string) []string {
	keys := make([]string, len(urls))
	for i, url := range urls {
		s, err := readURL(url)
		if err != nil {
			return nil
		}
		keys[i] = hostKey(s.port, s.host)
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

// coversAll finds the run of keys that each pattern covers, so that its cost follows the patterns and not the keys.
func coversAll(patterns, keys []string) bool {
	type run struct{ from, to int }
	var runs []run
	for _, pattern := range patterns {
		s, err := readHostPattern(pattern)
		if err != nil {
			return false
		}
		ports := []string{s.port}
		if s.port == "" {
			ports = []string{"80", "443"}
		}
		for _, port := range ports {
			first := hostKey(port, s.host)
			past := first + "\x00"
			if s.below {
				first += "."
				past = first + "\xff"
			}
			from, _ := slices.BinarySearch(keys, first)
			to, _ := slices.BinarySearch(keys, past)
			runs = append(runs, run{from, to})
		}
	}
	slices.SortFunc(runs, func(a, b run) int { return a.from - b.from })
	covered := 0
	for _, r := range runs {
		if r.from <= covered {
			covered = max(covered, r.to)
		}
	}
	return covered == len(keys)
}
