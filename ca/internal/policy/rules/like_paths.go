package rules

import (
	"path"
	"slices"
	"strings"

	"vane.local/console/verify/text"
)

// Paths are judged by their text alone, since the files may be on another machine, and of another system.

var (
	drive = text.LazyRegexp(`^[A-Za-z]:[/\\]`)
	// sharedFolder is a root, a folder in which many users' files lie, or a home in its usual place.
	sharedFolder = text.LazyRegexp(`(?i)^(/mnt/[a-z]|[a-z]:|/private|/var|/export)?` +
		`(/|/(tmp|srv|mnt|media|root)|/(home|users|volumes|media)(/[^/]+)?)?$`)
	systemFolder = text.LazyRegexp(`(?i)^(/mnt/[a-z]|[a-z]:|/users/[^/]+|[a-z]:/users/[^/]+)?/` +
		`(bin|boot|dev|etc|lib\w*|nix|opt|proc|run|sbin|snap|sys|usr|var|private|system|applications|` +
		`windows|program files[^/]*|programdata|appdata)(/|$)`)
	// projectFolder is where people keep their own work inside a system folder.
	projectFolder = text.LazyRegexp(
		`(?i)^((/private)?(/var/www|/usr/src|/var/tmp|/tmp|/var/home/[^/]+|/var/folders/[^/]+/[^/]+/t)|` +
			`[a-z]:/users/[^/]+/appdata/local/temp)/.`)
)

func isAbsolute(written string) bool {
	return strings.HasPrefix(written, "/") || drive().MatchString(written)
}

// clean writes a path with slashes, and with "." and ".." worked out.
func clean(written string) string {
	if drive().MatchString(written) {
		return strings.ToUpper(written[:2]) + path.Clean(strings.ReplaceAll(written[2:], `\`, "/"))
	}
	return path.Clean(written)
}

func contains(folder, inner string) bool {
	return inner == folder || strings.HasPrefix(inner, strings.TrimSuffix(folder, "/")+"/")
}

func isInGit(written string) bool {
	return strings.Contains(strings.ToLower(clean(written))+"/", "/.git/")
}

// folderFor returns the folder to grant for a path, or "" if only the path itself may be granted.
func folderFor(written, workingFolder string, use pathUse, homes []string) string {
	if !isAbsolute(written) {
		return ""
	}
	folder := clean(written)
	switch {
	case isAbsolute(workingFolder) && contains(clean(workingFolder), folder):
		folder = clean(workingFolder)
	case !use.isOfFolder():
		folder = path.Dir(folder)
	}
	holdsHome := slices.ContainsFunc(homes, func(home string) bool {
		return contains(strings.ToLower(folder), strings.ToLower(clean(home)))
	})
	isSystem := systemFolder().MatchString(folder) && !projectFolder().MatchString(folder)
	if holdsHome || isSystem || sharedFolder().MatchString(folder) || strings.Contains(folder, "/.") {
		return ""
	}
	return folder
}

// addFolder keeps the folders in order, and none that is inside another.
func addFolder(folders []string, folder string) []string {
	covers := func(outer, inner string) bool { return outer == inner || (outer != "" && contains(outer, inner)) }
	if slices.ContainsFunc(folders, func(held string) bool { return covers(held, folder) }) {
		return folders
	}
	folders = slices.DeleteFunc(slices.Clone(folders), func(held string) bool { return covers(folder, held) })
	return slices.Sorted(slices.Values(append(folders, folder)))
}
