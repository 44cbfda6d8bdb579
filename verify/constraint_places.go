package verify

import (
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
)

// texts is a string, or the elements of an array of strings. It is empty for anything else.
func (o operand) texts() []string {
	if o.raw.Kind() == '"' {
		return []string{o.text}
	}
	var elements []string // null gives "", which is neither a path nor a URL
	if o.raw.Kind() != '[' || json.Unmarshal(o.raw, &elements) != nil {
		return nil
	}
	return elements
}

// isUnder reports whether each path is in one of the folders, and has none of the excepted names below that folder.
func (o operand) isUnder(folders, except []string) bool {
	if o.readings == nil {
		return false
	}
	r := o.readings
	r.readPaths.Do(func() { r.paths, r.folder = cleanPaths(o.texts()) })
	var cleanFolders [][]string
	for _, folder := range folders {
		steps, err := cleanPath(folder)
		if err != nil {
			return false
		}
		if except == nil && sharedSteps(steps, r.folder) == len(steps) {
			return true // which spares a look at each path, for each grant
		}
		cleanFolders = append(cleanFolders, steps)
	}
	if except == nil && len(folders) == 1 {
		return false
	}
	outside := func(path []string) bool {
		return !slices.ContainsFunc(cleanFolders, func(folder []string) bool {
			return sharedSteps(folder, path) == len(folder) && !hasAnyName(path[len(folder):], except)
		})
	}
	return len(r.paths) > 0 && !slices.ContainsFunc(r.paths, outside)
}

// hasAnyName goes by what some file systems take for the same name: another case, invisible characters, or a short
// name such as GIT~1.
func hasAnyName(steps, names []string) bool {
	for _, step := range steps {
		step = visibleName(step)
		short, _, isShort := strings.Cut(step, "~")
		for _, name := range names {
			shortened := isShort && short != "" && strings.HasPrefix(folded(strings.TrimLeft(name, ".")), folded(short))
			if shortened || strings.EqualFold(step, visibleName(name)) {
				return true
			}
		}
	}
	return false
}

func (o operand) isOn(hosts []string) bool {
	if o.readings == nil {
		return false
	}
	o.readings.readURLs.Do(func() { o.readings.hosts = hostKeys(o.texts()) })
	return len(o.readings.hosts) > 0 && coversAll(hosts, o.readings.hosts)
}
