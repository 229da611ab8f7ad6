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
INSERT INTO "facts" VALUES('store_id','fbdefe20c7c7a2a6');
INSERT INTO "facts" VALUES('version','0.1.0');
CREATE TABLE job_specs (
	job_id TEXT NOT NULL, 
	text TEXT NOT NULL, 
	CONSTRAINT pk_job_specs PRIMARY KEY (job_id), 
	CONSTRAINT fk_job_specs_job_id FOREIGN KEY(job_id) REFERENCES jobs (id) ON DELETE CASCADE
);
INSERT INTO "job_specs" VALUES('066327656fd7a37bfd109603','{"kind":"dynamics","system":{"type":"custom","hamiltonian_cm1":[[100.0,80.0],[80.0,0.0]],"dipoles":null,"positions_angstrom":null,"bonds":[],"labels":["a","b"]},"disorder":{"site_sigma_cm1":50.0,"coupling_sigma_cm1":0.0},"ensemble":{"realizations":3,"seed":1,"target_sem":{}},"output":{"variables":["population","density_matrix"],"samples":["population"],"steady_from_fs":100.0,"msd_fit_fs":[1.6,16.0]},"phonons":{"type":"local","modes":[{"frequency_cm1":300.0,"huang_rhys":0.2}],"temperature_k":0.0},"time":{"stop_fs":10.0,"step_fs":5.0},"solver":{"method":"d1","max_phonons":null,"tolerance":1e-07,"precision":"double","max_steps":1000000},"initial_state":{"type":"site","site":1},"sink":null}');
INSERT INTO "job_specs" VALUES('0663276573ed91c32a05ce72','{"kind":"sweep","base":{"kind":"dynamics","system":{"type":"custom","hamiltonian_cm1":[[100.0,80.0],[80.0,0.0]],"dipoles":null,"positions_angstrom":null,"bonds":[],"labels":["a","b"]},"disorder":{"site_sigma_cm1":50.0,"coupling_sigma_cm1":0.0},"ensemble":{"realizations":3,"seed":1,"target_sem":{}},"output":{"variables":["population","density_matrix"],"samples":["population"],"steady_from_fs":100.0,"msd_fit_fs":[1.6,16.0]},"phonons":{"type":"local","modes":[{"frequency_cm1":300.0,"huang_rhys":0.2}],"temperature_k":0.0},"time":{"stop_fs":10.0,"step_fs":5.0},"solver":{"method":"d1","max_phonons":null,"tolerance":null,"precision":"double","max_steps":1000000},"initial_state":{"type":"site","site":null},"sink":null},"axes":{"ensemble.seed":[1,2]}}');
INSERT INTO "job_specs" VALUES('0663276573ed920c1ff5cffb','{"kind":"dynamics","system":{"type":"custom","hamiltonian_cm1":[[100.0,80.0],[80.0,0.0]],"dipoles":null,"positions_angstrom":null,"bonds":[],"labels":["a","b"]},"disorder":{"site_sigma_cm1":50.0,"coupling_sigma_cm1":0.0},"ensemble":{"realizations":3,"seed":2,"target_sem":{}},"output":{"variables":["population","density_matrix"],"samples":["population"],"steady_from_fs":100.0,"msd_fit_fs":[1.6,16.0]},"phonons":{"type":"local","modes":[{"frequency_cm1":300.0,"huang_rhys":0.2}],"temperature_k":0.0},"time":{"stop_fs":10.0,"step_fs":5.0},"solver":{"method":"d1","max_phonons":null,"tolerance":1e-07,"precision":"double","max_steps":1000000},"initial_state":{"type":"site","site":1},"sink":null}');
INSERT INTO "job_specs" VALUES('0663276578b04e3117ef8fa7','{"kind":"exciton_statistics","system":{"type":"ring","site_energies_cm1":[0.0],"couplings_cm1":[542.5],"dipole_constant":640725.0,"sites":1,"spacing_angstrom":9.0,"dipoles":"antiparallel"},"disorder":{"site_sigma_cm1":300.0,"coupling_sigma_cm1":0.0},"ensemble":{"realizations":16384,"seed":1,"target_sem":{}},"output":{"variables":["energy","oscillator_strength","inverse_participation_ratio"],"samples":[]}}');
CREATE TABLE job_tags (
	job_id TEXT NOT NULL, 
	tag TEXT NOT NULL, 
	CONSTRAINT pk_job_tags PRIMARY KEY (job_id, tag), 
	CONSTRAINT fk_job_tags_job_id FOREIGN KEY(job_id) REFERENCES jobs (id) ON DELETE CASCADE
);
INSERT INTO "job_tags" VALUES('066327656fd7a37bfd109603','old');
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
INSERT INTO "jobs" VALUES('066327656fd7a37bfd109603','admin','032e5dbeffa4e4a17d9baa5c148b053686427f5a0d7afa187646be2cbd9a53cd','7c202255617200a35b0ad822d57079d3652735ca66f4a046f4e4a1df4285d955','dynamics',1,0,'dynamics',0,0,'any','succeeded',0,3,3,4096,1,0,NULL,32,NULL,3.6789872844944917845e-05,21448,688,9.94120700033818138763e-03,1.79787071696681976314e+09,1.79787071704298472406e+09,1.79787071719428372378e+09,NULL,'{"summary": {"relative_deviation": {"value": 0.2288915671891744, "sem": 0.00039476921459788536, "units": "1"}, "worst_norm_drift": {"value": 4.001354803051527e-12, "sem": null, "units": "1"}, "worst_energy_drift": {"value": 1.1381224851447769e-09, "sem": null, "units": "cm-1"}, "steady_coherence_size": {"reason": "the run ends before output.steady_from_fs, 100 fs"}, "steady_inverse_population_ratio": {"reason": "the run ends before output.steady_from_fs, 100 fs"}, "msd_exponent": {"reason": "the system has no positions"}, "msd_prefactor": {"reason": "the system has no positions"}, "final_sink_probability": {"reason": "there is no sink"}}, "warnings": []}','c3f026c39864324bc45be267ce9007c0e5fd15ac3ad4b681eba2d81428946e91');
INSERT INTO "jobs" VALUES('0663276573ed91c32a05ce72','admin','d3af5fff4d0dbf24d1c2dcd766fd63cf68e0c8f68d9dcdff6e121bbf009fcf15',NULL,'sweep',1,2,'sweep',0,0,'any','succeeded',0,6,6,1,0,0,NULL,1,NULL,3.6789872844944917845e-05,21448,1376,0.0,1.79787071723457741742e+09,1.79787071723457741742e+09,1.7978707175123412609e+09,NULL,'{"summary": {"steady_coherence_size": {"reason": "the run ends before output.steady_from_fs, 100 fs"}, "steady_inverse_population_ratio": {"reason": "the run ends before output.steady_from_fs, 100 fs"}, "msd_exponent": {"reason": "the system has no positions"}, "msd_prefactor": {"reason": "the system has no positions"}, "final_sink_probability": {"reason": "there is no sink"}}, "warnings": []}','d468397d8a663d24daa255ba2eb3ec06285abb4594d790bba48f2e0e52a58704');
INSERT INTO "jobs" VALUES('0663276573ed920c1ff5cffb','admin','d98baf0643aacb4257be2d3baeb04b2fe9554cc7e2c788e25a0ea91f01203c79','250491bd80f2f06a6f06ed77432f8bcf73b9b0a12cd568fc42a08d195a9a2e35','dynamics',0,0,NULL,0,0,'any','succeeded',0,3,3,4096,1,0,NULL,32,NULL,3.6789872844944917845e-05,21448,688,5.13752599999861558899e-03,1.79787071723457741742e+09,1.79787071726128935811e+09,1.7978707173799490928e+09,NULL,'{"summary": {"relative_deviation": {"value": 0.22880802636719832, "sem": 0.0003874608156374924, "units": "1"}, "worst_norm_drift": {"value": 1.3461010084370173e-11, "sem": null, "units": "1"}, "worst_energy_drift": {"value": 3.941181603295263e-09, "sem": null, "units": "cm-1"}, "steady_coherence_size": {"reason": "the run ends before output.steady_from_fs, 100 fs"}, "steady_inverse_population_ratio": {"reason": "the run ends before output.steady_from_fs, 100 fs"}, "msd_exponent": {"reason": "the system has no positions"}, "msd_prefactor": {"reason": "the system has no positions"}, "final_sink_probability": {"reason": "there is no sink"}}, "warnings": []}','7a95e612366c11d1fabd2605a6d71b0a065c03cb137c73a8bfd06b4ff9c851b8');
INSERT INTO "jobs" VALUES('0663276578b04e3117ef8fa7','admin','7eae2b10a2791a6566acf15f3d9cef2ebc697cff4963618cdc7375990630bf34','8036a5c8032eb43e97edabbec20196b9446556726787cfe26f7c97a7d3109fdb','exciton_statistics',1,0,'cancelled',0,0,'any','cancelled',0,16384,4096,4096,2,0,NULL,32,NULL,4.01005e-05,304,131168,1.86215975999402871821e-01,1.79787071754657459257e+09,1.79787071756224870683e+09,1.79787071779590964322e+09,NULL,NULL,NULL);
CREATE TABLE litter (
	path TEXT NOT NULL, 
	since DOUBLE NOT NULL, 
	CONSTRAINT pk_litter PRIMARY KEY (path)
);
INSERT INTO "litter" VALUES('066327656fd7a37bfd109603/work',1.79787071719428372378e+09);
INSERT INTO "litter" VALUES('0663276573ed920c1ff5cffb/work',1.7978707173799490928e+09);
INSERT INTO "litter" VALUES('0663276573ed91c32a05ce72/work',1.7978707175123412609e+09);
CREATE TABLE parts (
	job_id TEXT NOT NULL, 
	position BIGINT NOT NULL, 
	part_id TEXT NOT NULL, 
	label TEXT NOT NULL, 
	CONSTRAINT pk_parts PRIMARY KEY (job_id, position), 
	CONSTRAINT fk_parts_job_id FOREIGN KEY(job_id) REFERENCES jobs (id) ON DELETE CASCADE, 
	CONSTRAINT fk_parts_part_id FOREIGN KEY(part_id) REFERENCES jobs (id) ON DELETE CASCADE
);
INSERT INTO "parts" VALUES('0663276573ed91c32a05ce72',0,'066327656fd7a37bfd109603','at ensemble.seed = 1');
INSERT INTO "parts" VALUES('0663276573ed91c32a05ce72',1,'0663276573ed920c1ff5cffb','at ensemble.seed = 2');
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
INSERT INTO "tasks" VALUES('0663276578b04e3117ef8fa7',0,'done','58829d1940ed8d59',NULL,NULL,0);
INSERT INTO "tasks" VALUES('0663276578b04e3117ef8fa7',1,'pending',NULL,NULL,NULL,0);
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
INSERT INTO "users" VALUES('admin',133920,NULL,NULL,1.6447238723706966712e-01,3.28724035237069667214e-01);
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
