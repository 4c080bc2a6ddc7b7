-- Every change to the saved bonds, each one atomic, and the search. ARGV is the key prefix, an operation, and that
-- operation's arguments. Besides `records`, `names` and `labels`, which storage/records.py describes, the keys are:
--
--   entries  hash  a bond's name -> JSON: its name, its identifier, and its versions, newest first
--   owners   hash  a name or an identifier -> the bond's name
--   holders  hash  an id -> JSON: the names of the bonds that have it as a version. A record goes with its last holder
--   listing  zset  a bond's name and identifier in lower case, a tab, and its name; by when it was saved

local prefix, call = ARGV[1], redis.call

local function get(hash, field) return call('HGET', prefix .. hash, field) end
local function set(hash, field, value) call('HSET', prefix .. hash, field, value) end
local function drop(hash, field) call('HDEL', prefix .. hash, field) end
local function decoded(hash, field) return cjson.decode(get(hash, field) or '{}') end

local function without(list, is_unwanted)
  local kept = {}
  for _, each in ipairs(list) do
    if not is_unwanted(each) then table.insert(kept, each) end
  end
  return kept
end

local function set_holder(id, name, holds)
  local names = without(decoded('holders', id), function(other) return other == name end)
  if holds then table.insert(names, name) end
  if #names == 0 then
    for _, hash in ipairs({'holders', 'labels', 'records'}) do drop(hash, id) end
  else
    set('holders', id, cjson.encode(names))
    set('labels', id, names[#names])
  end
end

local function unlist(entry)
  for _, alias in ipairs({entry.name, entry.identifier}) do
    drop('names', alias)
    drop('owners', alias)
  end
  call('ZREM', prefix .. 'listing', entry.listed_as)
  drop('entries', entry.name)
end

local function other_versions(entry, id)
  return without(entry.versions, function(version) return version.id == id end)
end

local operations = {}

-- `given` is JSON: name and identifier, each with its form in lower case, and keeps_identifier.
-- Gives the new entry; or a list of the field that another bond has taken, and that bond's name.
function operations.save(id, record, given)
  given = cjson.decode(given)
  local name = given.name or get('owners', given.identifier) or given.identifier
  for _, field in ipairs({'name', 'identifier'}) do
    local owner = given[field] and get('owners', given[field])
    if owner and owner ~= name then return {field, owner} end
  end
  local entry = decoded('entries', name)
  if entry.name then
    unlist(entry)
  else
    entry = {name = name, folded_name = given.folded_name or given.folded_identifier, versions = {}}
  end
  if not given.keeps_identifier then
    entry.identifier, entry.folded_identifier = given.identifier, given.folded_identifier
  end
  local clock = call('TIME')
  local now = string.format('%d.%06d', clock[1], clock[2])
  entry.versions = other_versions(entry, id)
  table.insert(entry.versions, 1, {id = id, saved_at = now})
  entry.listed_as = entry.folded_name .. ' ' .. (entry.folded_identifier or '') .. '\t' .. name
  set('records', id, record)
  set_holder(id, name, true)
  for _, alias in ipairs({name, entry.identifier}) do
    set('names', alias, id)
    set('owners', alias, name)
  end
  call('ZADD', prefix .. 'listing', now, entry.listed_as)
  set('entries', name, cjson.encode(entry))
  return get('entries', name)
end

-- The entry that a name, an identifier or an id belongs to.
function operations.entry(key)
  local name = get('owners', key) or get('labels', key)
  return name and get('entries', name)
end

-- An earlier version's id deletes that version, and any other key the whole bond. Gives the names of the bonds that
-- the key belongs to, and deletes only if there is exactly one.
function operations.delete(key)
  local owner = get('owners', key)
  local names = owner and {owner} or decoded('holders', key)
  if #names ~= 1 then return names end
  local entry = decoded('entries', names[1])
  if owner or entry.versions[1].id == key then
    unlist(entry)
    for _, version in ipairs(entry.versions) do set_holder(version.id, entry.name, false) end
  else
    entry.versions = other_versions(entry, key)
    set('entries', entry.name, cjson.encode(entry))
    set_holder(key, entry.name, false)
  end
  return names
end

-- The entries whose name and identifier hold every one of `words`, the last saved first.
function operations.search(words, offset, count)
  words, offset, count = cjson.decode(words), tonumber(offset), tonumber(count)
  local found, start, batch = {}, 0, 1000
  repeat
    local members = call('ZRANGE', prefix .. 'listing', start, start + batch - 1, 'REV')
    for _, member in ipairs(members) do
      local matches = true
      for _, word in ipairs(words) do matches = matches and string.find(member, word, 1, true) end
      if matches and offset > 0 then
        offset = offset - 1
      elseif matches then
        table.insert(found, get('entries', string.match(member, '\t(.*)')))
        if #found == count then return found end
      end
    end
    start = start + batch
  until #members < batch
  return found
end

return operations[ARGV[2]](ARGV[3], ARGV[4], ARGV[5])
