-- Every change to a job, each one atomic. ARGV is the key prefix, an operation, and that operation's arguments.
--
-- A share is a run of rows, written "start end losses". It is in its job's `waiting` list, or leased to one worker,
-- or has become results. Only the holder of the lease can turn it into results, so no row is ever counted twice.
-- Keys do not expire, since Redis may evict those that do. `sweep` removes jobs instead.
--
--   {job}          hash    the record, and `curve:{kind}:{name}` or `bond:{name}` for each one that its rows name
--   {job}:rows     hash    a block's number -> its rows, compressed
--   {job}:waiting  list    shares
--   {job}:results  zset    "start end " and those rows' results, compressed; by start
--   {job}:tallies  list    the sums of each of those
--   {job}:key      string  the digest of its idempotency key, if it has one
--   keys           hash    such a digest -> "job request", the second being the digest of what the client sent
--   rota           list    jobs that have a waiting share. They take turns
--   holders        hash    a turn's token -> "job start end losses"
--   leases         zset    tokens, by when they lapse
--   listing        zset    jobs, by when they were accepted
--   expiry         zset    ended jobs, by when they are removed
--   workers        hash    a worker's name -> "processes until"
--   counts         hash    figures for limits and metrics

local prefix, call = ARGV[1], redis.call
local rota, holders, leases, counts = prefix .. 'rota', prefix .. 'holders', prefix .. 'leases', prefix .. 'counts'
local keys = prefix .. 'keys'
local clock = call('TIME') -- the store's, so that the workers' own do not have to agree
local now = clock[1] + clock[2] / 1e6

local function field(job, name) return call('HGET', prefix .. job, name) end
local function number(key, name) return tonumber(call('HGET', key, name) or 0) end
local function count(name, change) call('HINCRBY', counts, name, string.format('%d', change)) end
local function is_open(job) return field(job, 'status') == 'queued' or field(job, 'status') == 'running' end

local function put_back(job, start, stop, losses)
  if start < stop and call('LPUSH', prefix .. job .. ':waiting', start .. ' ' .. stop .. ' ' .. losses) == 1 then
    call('RPUSH', rota, job)
  end
end

-- Ends a lease. Gives its share, unless it had lapsed or the job is over.
local function release(token)
  local held = call('HGET', holders, token)
  call('HDEL', holders, token)
  call('ZREM', leases, token)
  local job, start, stop, losses = string.match(held or '', '(%x+) (%d+) (%d+) (%d+)')
  if job and is_open(job) then return job, tonumber(start), tonumber(stop), tonumber(losses) end
end

local function close(job, status)
  local key = prefix .. job
  local expires = now + number(key, 'keep_seconds')
  call('HSET', key, 'status', status, 'finished_at', now, 'expires_at', expires)
  call('ZADD', prefix .. 'expiry', expires, job)
  call('DEL', key .. ':waiting')
  call('LREM', rota, 0, job)
  count('open_jobs', -1)
  count('waiting_rows', number(key, 'done') - number(key, 'total'))
  count('promised_bytes', -number(key, 'promised_bytes'))
  count('job_bytes', number(key, 'bytes') - number(key, 'promised_bytes'))
end

local operations = {}

function operations.remove(job)
  local key = prefix .. job
  count('job_bytes', -number(key, 'bytes'))
  call('HDEL', keys, call('GET', key .. ':key') or '')
  call('DEL', key, key .. ':rows', key .. ':results', key .. ':tallies', key .. ':key')
  call('ZREM', prefix .. 'expiry', job)
  call('ZREM', prefix .. 'listing', job)
end

function operations.tidy()
  for _, job in ipairs(call('ZRANGE', prefix .. 'expiry', 0, now, 'BYSCORE', 'LIMIT', 0, 1000)) do
    operations.remove(job)
  end
end

-- After the terms come pairs of the record's fields and values, then the blocks of rows.
-- Gives the time of acceptance; or a list of the one job that its key already made; or 'reused', 'busy' or 'full'.
function operations.accept(job, terms)
  local key = prefix .. job
  if call('EXISTS', key) == 1 then return field(job, 'accepted_at') end -- the first reply was lost
  terms = cjson.decode(terms)
  local named = terms.idempotency
  local earlier, request = string.match(named and call('HGET', keys, named.key) or '', '(%x+) (%x+)')
  if earlier and field(earlier, 'status') then return request == named.request and {earlier} or 'reused' end
  if number(counts, 'open_jobs') >= terms.max_jobs then return 'busy' end
  local waiting = number(counts, 'waiting_rows')
  if waiting > 0 and waiting + terms.total > terms.max_waiting_rows then return 'busy' end
  if number(counts, 'job_bytes') + terms.promised_bytes > terms.most_bytes then return 'full' end
  if number(counts, 'promised_bytes') + terms.promised_bytes > terms.free_bytes then return 'full' end

  local first_block = 5 + 2 * terms.fields
  for place = 5, first_block - 1, 2 do call('HSET', key, ARGV[place], ARGV[place + 1]) end
  call('HSET', key, 'status', 'queued', 'total', terms.total, 'done', 0, 'failed', 0, 'accepted_at', now)
  call('HSET', key, 'promised_bytes', terms.promised_bytes)
  for block = #ARGV - first_block, 0, -1 do
    call('HSET', key .. ':rows', block, ARGV[first_block + block])
    put_back(job, block * terms.block_rows, math.min((block + 1) * terms.block_rows, terms.total), 0)
  end
  if named then
    call('HSET', keys, named.key, job .. ' ' .. named.request)
    call('SET', key .. ':key', named.key)
  end
  call('ZADD', prefix .. 'listing', now, job)
  count('jobs_accepted', 1)
  count('open_jobs', 1)
  count('waiting_rows', terms.total)
  count('promised_bytes', terms.promised_bytes)
  count('job_bytes', terms.promised_bytes)
  return field(job, 'accepted_at')
end

function operations.cancel(job)
  if is_open(job) then close(job, 'cancelled') end
end

function operations.claim(token, seconds, newest_format)
  local held = call('HGET', holders, token) -- if the first reply was lost
  for _ = 1, held and 0 or call('LLEN', rota) do
    local job = call('LPOP', rota)
    local waiting = prefix .. job .. ':waiting'
    local share = is_open(job) and number(prefix .. job, 'format') <= tonumber(newest_format) and call('LPOP', waiting)
    if is_open(job) and call('LLEN', waiting) > 0 then call('RPUSH', rota, job) end
    if share then
      held = job .. ' ' .. share
      call('HSET', holders, token, held)
      call('HSET', prefix .. job, 'status', 'running')
      break
    end
  end
  if held then call('ZADD', leases, now + seconds, token) end
  return held
end

-- Says whether the share is still wanted from this holder.
function operations.renew(token, seconds)
  local job = string.match(call('HGET', holders, token) or '', '%x+')
  if not (job and is_open(job)) then return 0 end
  call('ZADD', leases, now + seconds, token)
  return 1
end

-- Records the first rows of a share. The rest go back as two, so that slow rows spread over the workers.
function operations.commit(token, share, done, failed, results, tally)
  if call('HGET', holders, token) ~= share then return 0 end -- a copy that was delayed, and the turn has moved on
  local job, start, stop, losses = release(token)
  if not job then return 0 end
  local key, reached = prefix .. job, start + done
  local middle = math.ceil((reached + stop) / 2)
  put_back(job, middle, stop, losses)
  put_back(job, reached, middle, losses)
  if reached > start then
    call('ZADD', key .. ':results', start, start .. ' ' .. reached .. ' ' .. results)
    call('RPUSH', key .. ':tallies', tally)
    call('HINCRBY', key, 'bytes', #results + #tally + 120)
    call('HINCRBY', key, 'failed', failed)
    count('rows_done', done)
    count('rows_failed', failed)
    count('waiting_rows', start - reached)
    if call('HINCRBY', key, 'done', done) == number(key, 'total') then close(job, 'done') end
  end
  return 1
end

-- The holder died. Its rows go back one by one, so that if one of them is the cause, only that one is given up.
function operations.lose(token)
  local job, start, stop, losses = release(token)
  if not job then return end
  count('shares_lost', 1)
  for row = stop - 1, start, -1 do put_back(job, row, row + 1, losses + 1) end
end

-- A worker's regular call. Gives the number of waiting shares, counting no further than it needs to.
function operations.sweep(enough)
  for _, token in ipairs(call('ZRANGE', leases, 0, now, 'BYSCORE', 'LIMIT', 0, 100)) do operations.lose(token) end
  operations.tidy()
  local waiting = 0
  for _, job in ipairs(call('LRANGE', rota, 0, enough - 1)) do
    waiting = waiting + call('LLEN', prefix .. job .. ':waiting')
  end
  return math.min(waiting, tonumber(enough))
end

function operations.report(worker, processes, seconds)
  local key = prefix .. 'workers'
  call('HSET', key, worker, processes .. ' ' .. (now + seconds))
  local entries = call('HGETALL', key)
  for place = 1, #entries, 2 do
    if tonumber(string.match(entries[place + 1], ' (.*)')) <= now then call('HDEL', key, entries[place]) end
  end
end

return operations[ARGV[2]](ARGV[3], ARGV[4], ARGV[5], ARGV[6], ARGV[7], ARGV[8])
