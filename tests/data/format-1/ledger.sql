BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0001');
CREATE TABLE facts (
	name TEXT NOT NULL, 
	value TEXT NOT NULL, 
	CONSTRAINT pk_facts PRIMARY KEY (name)
);
INSERT INTO "facts" VALUES('store_id','a7f2eb3c4f5266c5');
INSERT INTO "facts" VALUES('version','0.1.0');
CREATE TABLE job_specs (
	job_id TEXT NOT NULL, 
	text TEXT NOT NULL, 
	CONSTRAINT pk_job_specs PRIMARY KEY (job_id), 
	CONSTRAINT fk_job_specs_job_id FOREIGN KEY(job_id) REFERENCES jobs (id) ON DELETE CASCADE
);
INSERT INTO "job_specs" VALUES('066329049da73f7cc3164f0f','{"kind":"dynamics","system":{"type":"custom","hamiltonian_cm1":[[100.0,80.0],[80.0,0.0]],"dipoles":null,"positions_angstrom":null,"bonds":[],"labels":["a","b"]},"disorder":{"site_sigma_cm1":50.0,"coupling_sigma_cm1":0.0},"ensemble":{"realizations":3,"seed":1,"target_sem":{}},"output":{"variables":["population","density_matrix"],"samples":["population"],"steady_from_fs":100.0,"msd_fit_fs":[1.6,16.0]},"phonons":{"type":"local","modes":[{"frequency_cm1":300.0,"huang_rhys":0.2}],"temperature_k":0.0},"time":{"stop_fs":4.0,"step_fs":2.0},"solver":{"method":"d1","max_phonons":null,"tolerance":1e-07,"precision":"double","max_steps":1000000},"initial_state":{"type":"site","site":1},"sink":null}');
INSERT INTO "job_specs" VALUES('06632904a2518c2ef0bc082a','{"kind":"sweep","base":{"kind":"dynamics","system":{"type":"custom","hamiltonian_cm1":[[100.0,80.0],[80.0,0.0]],"dipoles":null,"positions_angstrom":null,"bonds":[],"labels":["a","b"]},"disorder":{"site_sigma_cm1":50.0,"coupling_sigma_cm1":0.0},"ensemble":{"realizations":3,"seed":1,"target_sem":{}},"output":{"variables":["population","density_matrix"],"samples":["population"],"steady_from_fs":100.0,"msd_fit_fs":[1.6,16.0]},"phonons":{"type":"local","modes":[{"frequency_cm1":300.0,"huang_rhys":0.2}],"temperature_k":0.0},"time":{"stop_fs":4.0,"step_fs":2.0},"solver":{"method":"d1","max_phonons":null,"tolerance":null,"precision":"double","max_steps":1000000},"initial_state":{"type":"site","site":null},"sink":null},"axes":{"ensemble.seed":[1,2]}}');
INSERT INTO "job_specs" VALUES('06632904a2518d8d24be93fb','{"kind":"dynamics","system":{"type":"custom","hamiltonian_cm1":[[100.0,80.0],[80.0,0.0]],"dipoles":null,"positions_angstrom":null,"bonds":[],"labels":["a","b"]},"disorder":{"site_sigma_cm1":50.0,"coupling_sigma_cm1":0.0},"ensemble":{"realizations":3,"seed":2,"target_sem":{}},"output":{"variables":["population","density_matrix"],"samples":["population"],"steady_from_fs":100.0,"msd_fit_fs":[1.6,16.0]},"phonons":{"type":"local","modes":[{"frequency_cm1":300.0,"huang_rhys":0.2}],"temperature_k":0.0},"time":{"stop_fs":4.0,"step_fs":2.0},"solver":{"method":"d1","max_phonons":null,"tolerance":1e-07,"precision":"double","max_steps":1000000},"initial_state":{"type":"site","site":1},"sink":null}');
INSERT INTO "job_specs" VALUES('06632904a6325962ec919f20','{"kind":"exciton_statistics","system":{"type":"ring","site_energies_cm1":[0.0],"couplings_cm1":[542.5],"dipole_constant":640725.0,"sites":1,"spacing_angstrom":9.0,"dipoles":"antiparallel"},"disorder":{"site_sigma_cm1":300.0,"coupling_sigma_cm1":0.0},"ensemble":{"realizations":16384,"seed":1,"target_sem":{}},"output":{"variables":["energy","oscillator_strength","inverse_participation_ratio"],"samples":[]}}');
CREATE TABLE job_tags (
	job_id TEXT NOT NULL, 
	tag TEXT NOT NULL, 
	CONSTRAINT pk_job_tags PRIMARY KEY (job_id, tag), 
	CONSTRAINT fk_job_tags_job_id FOREIGN KEY(job_id) REFERENCES jobs (id) ON DELETE CASCADE
);
INSERT INTO "job_tags" VALUES('066329049da73f7cc3164f0f','old');
CREATE TABLE jobs (
	id TEXT NOT NULL, 
	owner TEXT NOT NULL, 
	fingerprint TEXT NOT NULL, 
	family TEXT, 
	kind TEXT NOT NULL, 
	listed BOOLEAN NOT NULL, 
	parts BIGINT NOT NULL, 
	name TEXT, 
	shared BOOLEAN NOT NULL, 
	rank BIGINT NOT NULL, 
	device TEXT NOT NULL, 
	state TEXT NOT NULL, 
	due BOOLEAN NOT NULL, 
	total BIGINT NOT NULL, 
	done BIGINT NOT NULL, 
	chunk_size BIGINT NOT NULL, 
	next_chunk BIGINT NOT NULL, 
	merged BIGINT NOT NULL, 
	merged_token TEXT, 
	merge_every BIGINT NOT NULL, 
	source_id TEXT, 
	seconds_each DOUBLE NOT NULL, 
	bytes_each BIGINT NOT NULL, 
	stored_bytes BIGINT NOT NULL, 
	busy_seconds DOUBLE NOT NULL, 
	created_at DOUBLE NOT NULL, 
	started_at DOUBLE, 
	finished_at DOUBLE, 
	error TEXT, 
	outcome JSON, 
	store_digest TEXT, 
	CONSTRAINT pk_jobs PRIMARY KEY (id), 
	CONSTRAINT ck_jobs_due CHECK (NOT due OR state IN ('queued', 'running')), 
	CONSTRAINT ck_jobs_state CHECK (state IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')), 
	CONSTRAINT ck_jobs_progress CHECK (done BETWEEN 0 AND total), 
	CONSTRAINT fk_jobs_owner FOREIGN KEY(owner) REFERENCES users (name), 
	CONSTRAINT uq_jobs_owner_fingerprint UNIQUE (owner, fingerprint)
);
INSERT INTO "jobs" VALUES('066329049da73f7cc3164f0f','admin','e4734adafa76c004c00475ae20d0dc5ae9617d78281833b2af296b1ad52130b2','aa11ed7032a85ad4265ee305cf7e6ddc9720e3ea84deade27995da5ddd386d4c','dynamics',1,0,'dynamics',0,0,'any','succeeded',0,3,3,4096,1,0,NULL,32,NULL,3.43047491379779649861e-05,21448,1680,1.44946400000662833917e-02,1.79787768251372742653e+09,1.7978776826332755089e+09,1.7978776827810935974e+09,NULL,'{"summary": {"relative_deviation": {"value": 0.22670353035457383, "sem": 6.208414667731367e-05, "units": "1"}, "worst_norm_drift": {"value": 9.43689570931383e-14, "sem": null, "units": "1"}, "worst_energy_drift": {"value": 2.0740742456837324e-11, "sem": null, "units": "cm-1"}, "steady_coherence_size": {"reason": "the run ends before output.steady_from_fs, 100 fs"}, "steady_inverse_population_ratio": {"reason": "the run ends before output.steady_from_fs, 100 fs"}, "msd_exponent": {"reason": "the system has no positions"}, "msd_prefactor": {"reason": "the system has no positions"}, "final_sink_probability": {"reason": "there is no sink"}}, "warnings": []}','6f1a82312f41de755c2516651230daf2d0a7cbcd75165887b0a0624c25c51ecf');
INSERT INTO "jobs" VALUES('06632904a2518c2ef0bc082a','admin','3a726f93eed1198342be2a5d66f06272d4665cc1e5d01937eac558b4548bebae',NULL,'sweep',1,2,'sweep',0,0,'any','succeeded',0,6,6,1,0,0,NULL,1,NULL,3.43047491379779649861e-05,21448,1376,0.0,1.7978776828194680214e+09,1.7978776828194680214e+09,1.79787768304277825355e+09,NULL,'{"summary": {"steady_coherence_size": {"reason": "the run ends before output.steady_from_fs, 100 fs"}, "steady_inverse_population_ratio": {"reason": "the run ends before output.steady_from_fs, 100 fs"}, "msd_exponent": {"reason": "the system has no positions"}, "msd_prefactor": {"reason": "the system has no positions"}, "final_sink_probability": {"reason": "there is no sink"}}, "warnings": []}','febe7f4ddbd4b672a3a93ac78eb4bcba7b66d1c8fcdadd5b303c1132e7e8800a');
INSERT INTO "jobs" VALUES('06632904a2518d8d24be93fb','admin','f5bc323a9ea8183d551a26c279d3401623da8dad42c9734d23308fdd3720c440','e5ed8ce67af507614963c0e53a254f5263208a46966f87fcbfb4f05efdde7345','dynamics',0,0,NULL,0,0,'any','succeeded',0,3,3,4096,1,0,NULL,32,NULL,3.43047491379779649861e-05,21448,1680,1.01459620000241557136e-02,1.7978776828194680214e+09,1.79787768285506129265e+09,1.79787768295741391178e+09,NULL,'{"summary": {"relative_deviation": {"value": 0.22669059926243854, "sem": 6.074459431877135e-05, "units": "1"}, "worst_norm_drift": {"value": 9.126033262418787e-14, "sem": null, "units": "1"}, "worst_energy_drift": {"value": 1.7976731214730535e-11, "sem": null, "units": "cm-1"}, "steady_coherence_size": {"reason": "the run ends before output.steady_from_fs, 100 fs"}, "steady_inverse_population_ratio": {"reason": "the run ends before output.steady_from_fs, 100 fs"}, "msd_exponent": {"reason": "the system has no positions"}, "msd_prefactor": {"reason": "the system has no positions"}, "final_sink_probability": {"reason": "there is no sink"}}, "warnings": []}','41c8f78a6017fee1475f94feb135a563b3330f4ec8eea6f54ae427fc557a229c');
INSERT INTO "jobs" VALUES('06632904a6325962ec919f20','admin','7eae2b10a2791a6566acf15f3d9cef2ebc697cff4963618cdc7375990630bf34','f3115f46a7b8cc097cadacc252070e79dd50fb45a63aead990240ddda9aa1484','exciton_statistics',1,0,'cancelled',0,0,'any','cancelled',0,16384,4096,4096,2,0,NULL,32,NULL,4.01005e-05,304,131168,2.01786352999988594092e-01,1.79787768307362508775e+09,1.79787768309020757674e+09,1.79787768333129239087e+09,NULL,NULL,NULL);
CREATE TABLE litter (
	path TEXT NOT NULL, 
	since DOUBLE NOT NULL, 
	CONSTRAINT pk_litter PRIMARY KEY (path)
);
INSERT INTO "litter" VALUES('066329049da73f7cc3164f0f/work',1.7978776827810935974e+09);
INSERT INTO "litter" VALUES('06632904a2518d8d24be93fb/work',1.79787768295741391178e+09);
INSERT INTO "litter" VALUES('06632904a2518c2ef0bc082a/work',1.79787768304277825355e+09);
CREATE TABLE parts (
	job_id TEXT NOT NULL, 
	position BIGINT NOT NULL, 
	part_id TEXT NOT NULL, 
	label TEXT NOT NULL, 
	CONSTRAINT pk_parts PRIMARY KEY (job_id, position), 
	CONSTRAINT fk_parts_job_id FOREIGN KEY(job_id) REFERENCES jobs (id) ON DELETE CASCADE, 
	CONSTRAINT fk_parts_part_id FOREIGN KEY(part_id) REFERENCES jobs (id) ON DELETE CASCADE
);
INSERT INTO "parts" VALUES('06632904a2518c2ef0bc082a',0,'066329049da73f7cc3164f0f','at ensemble.seed = 1');
INSERT INTO "parts" VALUES('06632904a2518c2ef0bc082a',1,'06632904a2518d8d24be93fb','at ensemble.seed = 2');
CREATE TABLE tasks (
	job_id TEXT NOT NULL, 
	chunk BIGINT NOT NULL, 
	state TEXT NOT NULL, 
	token TEXT, 
	worker_id TEXT, 
	expires_at DOUBLE, 
	losses BIGINT NOT NULL, 
	CONSTRAINT pk_tasks PRIMARY KEY (job_id, chunk), 
	CONSTRAINT ck_tasks_token CHECK ((state = 'pending') = (token IS NULL)), 
	CONSTRAINT ck_tasks_state CHECK (state IN ('pending', 'leased', 'done')), 
	CONSTRAINT fk_tasks_job_id FOREIGN KEY(job_id) REFERENCES jobs (id) ON DELETE CASCADE
);
INSERT INTO "tasks" VALUES('06632904a6325962ec919f20',0,'done','0c31a0e2d38490ba',NULL,NULL,0);
INSERT INTO "tasks" VALUES('06632904a6325962ec919f20',1,'pending',NULL,NULL,NULL,0);
CREATE TABLE tokens (
	id TEXT NOT NULL, 
	digest TEXT NOT NULL, 
	user_name TEXT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	CONSTRAINT pk_tokens PRIMARY KEY (id), 
	CONSTRAINT fk_tokens_user_name FOREIGN KEY(user_name) REFERENCES users (name), 
	CONSTRAINT uq_tokens_digest UNIQUE (digest)
);
CREATE TABLE users (
	name TEXT NOT NULL, 
	stored_bytes BIGINT NOT NULL, 
	max_waiting_jobs BIGINT, 
	max_stored_bytes BIGINT, 
	share_start DOUBLE NOT NULL, 
	share_end DOUBLE NOT NULL, 
	CONSTRAINT pk_users PRIMARY KEY (name)
);
INSERT INTO "users" VALUES('admin',135904,NULL,NULL,1.64457476494827864454e-01,3.28709124494827864548e-01);
CREATE TABLE workers (
	id TEXT NOT NULL, 
	host TEXT NOT NULL, 
	pid BIGINT NOT NULL, 
	kind TEXT NOT NULL, 
	device TEXT NOT NULL, 
	last_seen DOUBLE NOT NULL, 
	CONSTRAINT pk_workers PRIMARY KEY (id)
);
CREATE INDEX ix_jobs_due_owner_rank_id ON jobs (due, owner, rank, id);
CREATE INDEX ix_jobs_family ON jobs (family);
CREATE INDEX ix_jobs_owner_listed_id ON jobs (owner, listed, id);
CREATE INDEX ix_jobs_owner_listed_state_id ON jobs (owner, listed, state, id);
CREATE INDEX ix_jobs_shared_id ON jobs (shared, id);
CREATE INDEX ix_job_tags_tag_job_id ON job_tags (tag, job_id);
CREATE INDEX ix_parts_part_id ON parts (part_id);
CREATE INDEX ix_tasks_state_job_id_chunk ON tasks (state, job_id, chunk);
COMMIT;
